"""Problems with several objectives, in two draws. Each function takes a column for each point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

Rows = list[np.ndarray]


@dataclass(frozen=True)
class Tradeoff:
    name: str
    function: Callable[[np.ndarray], Rows]  # The objectives, and then the constraints.
    lower: list[float]
    upper: list[float]
    objectives: int
    constraints: int = 0

    def outputs(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(*self.function(np.asarray(points, dtype=float).T))).T


def _missed(*margins: np.ndarray) -> np.ndarray:
    return sum(np.maximum(-margin, 0) for margin in margins)


def _tie_rods(random: np.random.Generator) -> Tradeoff:
    lengths, forces = random.uniform(1, 3, (2, 4, 1))

    def outputs(areas: np.ndarray) -> Rows:
        return [7850 * (lengths * areas).sum(axis=0), (forces**2 * lengths / areas).sum(axis=0) / 2e5]

    return Tradeoff("tie rods", outputs, [1.0] * 4, [*random.uniform(3, 9, 4)], 2)


def _stepped_beam(random: np.random.Generator) -> Tradeoff:
    load, limit = random.uniform(3e4, 6e4), random.uniform(1.2e4, 1.6e4)

    def outputs(x: np.ndarray) -> Rows:
        widths, heights, arms = x[:3], x[3:], np.array([[300], [200], [100]])
        sag = (load * (arms**3 - (arms - 100) ** 3) * 4 / (2e7 * widths * heights**3)).sum(axis=0)
        stresses = 6 * load * arms / (widths * heights**2)
        return [100 * (widths * heights).sum(axis=0), sag, _missed(*(1 - stresses / limit), *(20 - heights / widths))]

    return Tradeoff("stepped beam", outputs, [1.0] * 3 + [20.0] * 3, [5.0] * 3 + [65.0] * 3, 3)


def _stock_tube(random: np.random.Generator) -> Tradeoff:
    """Its wall comes in stock sizes, which the solver is not told."""
    stock, load = np.sort(random.uniform(0.2, 4, 25)), random.uniform(2e3, 4e3)

    def outputs(x: np.ndarray) -> Rows:
        wall, diameter, span = stock[np.abs(x[0] - stock[:, None]).argmin(axis=0)], x[1], x[2]
        area = np.pi * diameter * wall
        margins = 60 - load / area, 3e5 * area * diameter**2 / span**2 - load, 40 - diameter / wall
        return [area + 4000 / span, _missed(*margins)]

    return Tradeoff("stock tube", outputs, [0.2, 2, 50], [4, 60, 900], 2)


def _silo(random: np.random.Generator) -> Tradeoff:
    """Plates are counted, and the front is a small corner of the box."""
    volume, pressure = random.uniform(4e4, 9e4), random.uniform(0.02, 0.04)

    def outputs(x: np.ndarray) -> Rows:
        wall, floor, radius, height = 0.1 * np.round(x[0]), 0.1 * np.round(x[1]), x[2], x[3]
        cost = 6.3 * wall * radius * height + 3.1 * floor * radius**2 + 40 * wall**2 * radius
        margins = wall - pressure * radius, floor - 2e-2 * height**0.8, np.pi * radius**2 * height - volume
        return [cost, _missed(*margins)]

    return Tradeoff("silo", outputs, [1, 1, 5, 5], [80, 80, 120, 150], 2)


def _coil(random: np.random.Generator) -> Tradeoff:
    """Power laws over many decades."""
    current, wanted = random.uniform(1, 3), random.uniform(200, 600)

    def outputs(x: np.ndarray) -> Rows:
        turns, wire, radius = np.round(x[0]), x[1], x[2]
        inductance = turns**2 * radius**2 / (230 * radius + 250 * turns * wire)
        resistance = 1.4e-4 * turns * radius / wire**2
        margins = inductance - wanted / 10, 2 - current**2 * resistance, radius - 4 * wire
        return [turns * radius * wire**2, _missed(*margins)]

    return Tradeoff("coil", outputs, [3, 0.1, 2], [300, 3, 60], 2)


def _shelf(random: np.random.Generator) -> Tradeoff:
    load = random.uniform(500, 1500)

    def outputs(x: np.ndarray) -> Rows:
        skin, core = x
        margins = 1 - load / (70 * skin * core), 1 - load / (25 * core**2), 1 - load / (9 * skin**2 * core**2)
        return [30 * skin + core, _missed(*margins)]

    return Tradeoff("shelf", outputs, [0.2, 1], [5, 80], 2)


def _flywheel(random: np.random.Generator) -> Tradeoff:
    energy = random.uniform(4e4, 8e4)

    def outputs(x: np.ndarray) -> Rows:
        inner, outer, width, speed = x
        mass = 2.4e4 * np.abs(outer**2 - inner**2) * width + 5
        inertia = mass * (outer**2 + inner**2) / 2
        margins = outer - inner - 0.04, 3 - 7.8e-5 * (speed * outer) ** 2, inertia * speed**2 / 2 / energy - 1
        return [mass, 1e-3 * speed**2 * outer**2.5 * (1 + 6 * width) + 20 / inertia, _missed(*margins)]

    return Tradeoff("flywheel", outputs, [0.1, 0.25, 0.02, 100], [0.3, 0.5, 0.12, 600], 3)


def _pulleys(random: np.random.Generator) -> Tradeoff:
    """All four are rounded inside."""
    wanted = random.uniform(3, 5)

    def outputs(x: np.ndarray) -> Rows:
        sizes = np.round(x)
        miss = np.abs(sizes[0] * sizes[1] / (sizes[2] * sizes[3]) - wanted)
        return [miss, np.maximum(sizes[0] + sizes[2], sizes[1] + sizes[3]), _missed(0.3 - miss / wanted)]

    return Tradeoff("pulleys", outputs, [10.0] * 4, [50.0] * 4, 3)


def _surfaces(random: np.random.Generator, name: str, size: int, count: int, bend: float, limits: int = 0) -> Tradeoff:
    """Quadratic response surfaces. Any limits are summed into one more objective."""
    slopes = random.standard_normal((count + limits, size))
    slopes[0], slopes[1] = np.abs(slopes[0]), slopes[1] - np.abs(slopes[0])
    shape = count + limits, size, size
    bends = bend * random.standard_normal(shape) * (random.random(shape) < 0.4)
    units, levels = 10 ** random.uniform(-2, 3, (count, 1)), random.uniform(5, 20, (count, 1))

    def outputs(x: np.ndarray) -> Rows:
        rows = slopes @ (x - 2) + np.einsum("kij,ip,jp->kp", bends, x - 2, x - 2)
        return [*(units * (levels + rows[:count])), *[_missed(*(0.5 - rows[count:]))] * (limits > 0)]

    return Tradeoff(name, outputs, [1.0] * size, [3.0] * size, count + (limits > 0))


def _barge(random: np.random.Generator) -> Tradeoff:
    route, price = random.uniform(800, 2000), random.uniform(0.5, 1.5)

    def outputs(x: np.ndarray) -> Rows:
        length, beam, depth, draught, speed, fullness = x
        displaced = length * beam * draught * fullness
        power = displaced**0.67 * speed**3 * (1 + 40 * (speed * fullness) ** 2 / length / 10) / 900
        steel = 0.05 * length**1.6 * beam**0.7 * depth**0.4 + 0.1 * power**0.9
        yearly = np.maximum(displaced - steel, 100) * 8000 / (route / speed + displaced / 150 + 20)
        margins = length / beam - 6, 16 - length / depth, 0.75 * depth - draught, beam**2 / draught / 12 - 0.3 * depth
        return [(300 * steel + 900 * price * power) / yearly, steel, -yearly, _missed(*margins)]

    return Tradeoff("barge", outputs, [60, 10, 5, 3.5, 6, 0.65], [130, 18, 10, 6, 13, 0.85], 4)


def _shaped(random: np.random.Generator, name: str, size: int, shape: Callable[[np.ndarray], np.ndarray]) -> Tradeoff:
    """The best points lie on a curve inside the box."""
    phases = random.uniform(0, 6, (size - 1, 1))

    def outputs(x: np.ndarray) -> Rows:
        off = 4 * np.square(x[1:] - 0.5 - 0.3 * np.sin(3 * x[0] + phases)).sum(axis=0)
        return [x[0] + off, shape(x[0]) + off]

    return Tradeoff(name, outputs, [0.0] * size, [1.0] * size, 2)


def _heat_sink(random: np.random.Generator) -> Tradeoff:
    flow, drop = random.uniform(1, 2), random.uniform(20, 50)

    def outputs(x: np.ndarray) -> Rows:
        height, fin, gap, length, base = x
        fins, transfer = 80 / (fin + gap), 12 * (flow / gap) ** 0.5 * (gap / length) ** 0.2 * 4
        reach = height * (transfer / (1e5 * fin)) ** 0.5 * 3
        resistance = 5e5 / (transfer * fins * length * height * np.tanh(reach) / reach) + 0.5 / base
        mass = 2.7e-3 * length * (fins * fin * height + 80 * base)
        return [mass, resistance, flow * length / gap**2 / drop - 1, height / fin / 40 - 1, resistance / 3 - 1]

    return Tradeoff("heat sink", outputs, [10, 0.4, 1, 30, 1], [60, 3, 6, 150, 8], 2, 3)


@cache
def tradeoffs(draw: int) -> list[Tradeoff]:
    """Draw 0 is for tuning."""
    random = np.random.default_rng([draw, 77])
    waves = random.uniform(14, 20)
    return [
        *(make(random) for make in (_tie_rods, _stepped_beam, _stock_tube, _silo, _coil, _shelf, _flywheel)),
        *(make(random) for make in (_pulleys, _barge, _heat_sink)),
        _surfaces(random, "three surfaces", 5, 3, 0.4),
        _surfaces(random, "bent surfaces", 4, 3, 1.0),
        _surfaces(random, "surfaces and limits", 7, 3, 0.2, limits=6),
        _shaped(random, "concave", 5, lambda t: 1 - t**2),
        _shaped(random, "in pieces", 3, lambda t: 1 - t**0.5 - 0.5 * t * np.sin(waves * t)),
    ]
