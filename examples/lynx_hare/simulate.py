"""Integrates a predator-prey model from 1900 to 1920.

    hares' = (hare_growth - predation * lynxes) * hares
    lynxes' = (lynx_growth * hares - lynx_death) * lynxes

Usage: python3 simulate.py HARE_GROWTH PREDATION LYNX_DEATH LYNX_GROWTH HARES_1900 LYNXES_1900

It knows nothing of framesearch: numbers come in as arguments, and a table goes out.
"""

import sys

STEPS_A_YEAR = 50


def runge_kutta_step(rates, state, step):
    def ahead(slope, distance):
        return [value + distance * change for value, change in zip(state, slope, strict=True)]

    k1 = rates(*state)
    k2 = rates(*ahead(k1, step / 2))
    k3 = rates(*ahead(k2, step / 2))
    k4 = rates(*ahead(k3, step))
    return ahead([a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], step / 6)


def history(hare_growth, predation, lynx_death, lynx_growth, *populations):
    def rates(hares, lynxes):
        return (hare_growth - predation * lynxes) * hares, (lynx_growth * hares - lynx_death) * lynxes

    for year in range(1900, 1921):
        yield year, *populations
        for _ in range(STEPS_A_YEAR):
            populations = runge_kutta_step(rates, populations, 1 / STEPS_A_YEAR)


if __name__ == "__main__":
    if len(sys.argv) != 7:
        sys.exit(__doc__)
    print("year hares lynxes")
    for row in history(*map(float, sys.argv[1:])):
        print(*row)
