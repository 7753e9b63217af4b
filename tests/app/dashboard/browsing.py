"""Sessions to look at, and ways to look at them."""

import math

from playwright.sync_api import expect

from tests.app.driving import Session, eventually

MARKUP = "</script><img src=x onerror=alert(1)><b>bold</b>"
VARIABLES = [{"name": name, "start": 8.0, "lower": 1, "upper": 20} for name in ("radius", "height")]
UNITS = {"area": "cm2", "volume": "ml"}


def can(x):
    return {"area": 2 * math.pi * x[0] * (x[0] + x[1]), "volume": math.pi * x[0] ** 2 * x[1], "radius_cm": x[0]}


def worked(http, count, f=can, **spec):
    session = Session.create(http, **{"method": "auto", "variables": VARIABLES, "max_evals": count} | spec)
    for _ in range(count):
        (trial,) = session.ask()
        session.tell(trial["id"], outputs=f(trial["x"]))
    return session


def least_can(http, count, **spec):
    return worked(http, count, **{"objective": "area", "constraints": ["volume >= 330"], "units": UNITS} | spec)


def visit(page, session):
    page.goto(f"{session.http.base_url}/#/{session.name}")
    expect(page.locator("h1")).to_contain_text(session.name)
    return page


def open_report(page, session, folder):
    (file := folder / f"{session.name}.html").write_bytes(session.http.get(f"{session.path}/report").content)
    page.goto(file.as_uri())
    return page


def refresh(page):
    """The page looks for changes at once, as it does when the reader comes back to its tab."""
    page.evaluate("() => document.dispatchEvent(new Event('visibilitychange'))")
    return page


def button(place, name):
    return place.get_by_role("button", name=name, exact=True)


def column(page, heading):
    """The cells under one of the headings of the table of trials."""
    place = page.locator("#trials th").all_text_contents().index(heading)
    return page.locator(f"#trials td:nth-child({place + 1})")


def downloaded(page, name):
    """It watches the browser's folder, since Firefox does not tell Playwright of a download that a script began."""
    folder = page.context.browser.downloads
    earlier = set(folder.iterdir())
    button(page, name).click()

    def finished():
        return [file.read_bytes() for file in set(folder.iterdir()) - earlier if file.suffix in ("", ".csv", ".frd")]

    return eventually(lambda: b"".join(finished()))


def plotted(page, card, trace):
    """The x and y of a trace, once it is drawn."""
    find = f"document.querySelector('{card} .plot.drawn')?.data?.find(trace => trace.name === {trace!r})"
    return eventually(lambda: page.evaluate(f"() => {{ const trace = {find}; return trace && [trace.x, trace.y] }}"))


def cut_off(page, card):
    """The text of each part of a card that is larger than its room."""
    return page.evaluate(
        """card => [...document.querySelectorAll(`${card} :is(.scrolls, td, .title > *, .tick)`)]
            .filter(part => part.scrollWidth > part.clientWidth + 1 || part.scrollHeight > part.clientHeight + 2)
            .map(part => part.textContent)""",
        card,
    )


def a_wing(http):
    """It has more variables, and longer names and numbers, than a phone or a narrow card has room for in a row."""
    names = ["flange_thickness", "web_height", "rib_spacing", "fillet_radius", "skin_depth", "spar_position", "bolt"]
    spec = {
        "variables": [{"name": name, "start": 5.0, "lower": 1, "upper": 10} for name in names],
        "objective": "mass",
        "constraints": ["von_mises_stress <= 2.5e8", "tip_deflection <= 0.001"],
        "units": {"mass": "kg", "von_mises_stress": "Pa"} | dict.fromkeys(names, "mm"),
    }

    def wing(x):
        return {"mass": 1e4 * sum(x), "von_mises_stress": sum(1e8 / each for each in x), "tip_deflection": 1e-5 * x[0]}

    return worked(http, 100, wing, **spec)
