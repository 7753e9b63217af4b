"""The analysis, the front, the linked views and a trial's dialog, on the live page and in the report."""

import math

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.test_pages import MARKUP, plotted, visit
from tests.app.driving import Session, eventually, strict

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


def least_can(http, count=40, **spec):
    return worked(http, count, **{"objective": "area", "constraints": ["volume >= 330"], "units": UNITS} | spec)


@pytest.fixture(params=["live", "report"])
def look_at(request, page, tmp_path):
    def look_at(session):
        if request.param == "live":
            visit(page, session)
        else:
            (file := tmp_path / "report.html").write_bytes(session.http.get(f"{session.path}/report").content)
            page.goto(file.as_uri())

    return look_at


def test_the_analysis_has_prices_importance_and_slices(page, http, look_at):
    look_at(least_can(http))

    expect(page.locator("#analysis")).to_contain_text("lowering its limit would lower area by about 0.534 cm2 per ml")
    expect(page.locator("#analysis tr", has_text="active")).to_contain_text("+0.534 cm2 per ml")
    expect(page.locator("#analysis .share")).to_have_count(2)
    expect(page.locator("#slices .js-plotly-plot")).to_have_count(2)
    expect(page.locator("#workers")).to_be_hidden()


def test_a_fit_is_drawn_over_its_data_with_errors_and_correlations(page, http, look_at):
    data = {"t": [0, 1, 2, 3, 4], "y": [2.1, 4.9, 8.2, 10.8, 14.1]}

    def line(x):
        return {"model": [x[0] + x[1] * t for t in data["t"]]}

    look_at(worked(http, 20, line, objective="model - y", norm="squares", data=data))

    assert plotted(page, "#fit", "data") == [data["t"], data["y"]]
    assert plotted(page, "#fit", "model")[1] == pytest.approx([2.04 + 2.99 * t for t in data["t"]], abs=1e-3)
    expect(page.locator("#analysis tr", has_text="2.99")).to_contain_text("± 0.06")
    expect(page.locator("#analysis .cell")).to_have_text(["-0.82"])


def test_the_probes_can_be_enqueued(page, http):
    visit(page, session := least_can(http, 3))

    page.get_by_role("button", name="to complete it").click()

    expect(page.locator("#analysis")).to_contain_text("They wait for more budget")
    assert session.read()["queued"] > 0


def test_a_brush_selects_trials_in_the_table_and_the_scatter(page, http, look_at):
    look_at(session := least_can(http))
    (track := page.locator("#parallel .track").first).scroll_into_view_if_needed()
    box = track.bounding_box()

    page.mouse.move(box["x"] + 13, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 13, box["y"] - 5, steps=3)
    page.mouse.up()

    radii = [trial["x"][0] for trial in session.trials()]
    inside = sum(radius >= (min(radii) + max(radii)) / 2 for radius in radii)
    expect(page.locator("#parallel [role=status]")).to_have_text(f"{inside} of 40 trials")
    expect(page.locator("#trials tbody tr")).to_have_count(inside)
    page.locator("#parallel .chip").click()
    page.get_by_label("Up", exact=True).select_option(label="volume")
    eventually(lambda: plotted(page, "#scatter", "best")[1] == pytest.approx([330], rel=1e-4))


def test_a_trial_shows_the_limit_that_it_broke(page, http, look_at):
    session = least_can(http, 5)
    session.add({"x": [1, 1], "outputs": can([1, 1])})
    look_at(session)

    page.locator("#trials button.trial").first.click()

    expect(page.locator("dialog.trial")).to_contain_text("It missesvolume >= 330 by 327 ml.")
    expect(page.locator("dialog.trial tr", has_text="area")).to_contain_text("12.5664 cm2")


def test_a_trial_can_be_excluded_and_a_changed_copy_enqueued(page, http):
    session = least_can(http, 10)
    best = session.read()["best"]
    visit(page, session)
    page.locator("#best button.trial").click()

    page.get_by_role("button", name="Exclude").click()
    expect(page.locator("#trial-title")).to_contain_text("excluded")
    page.get_by_role("button", name="Try a changed copy").click()
    page.locator("dialog.trial input").first.fill("99")
    page.get_by_role("button", name="Enqueue", exact=True).click()
    expect(page.locator("dialog.trial footer .problem")).to_contain_text("radius")
    page.locator("dialog.trial input").first.fill("4.25")
    page.get_by_role("button", name="Enqueue", exact=True).click()

    expect(page.locator("dialog.trial footer")).to_contain_text("It is queued. It waits for more budget")
    assert session.update(max_evals=11)["best"]["id"] != best["id"]
    assert session.ask()[0]["x"] == [4.25, best["x"][1]]


TRADE_OFF = ["area", {"of": "volume", "maximize": True}]


@pytest.mark.parametrize("noisy", [False, True])
def test_the_front_is_the_servers_and_a_click_shows_a_design(page, http, look_at, noisy):
    look_at(session := worked(http, 25, objectives=TRADE_OFF, units=UNITS, noisy=noisy))

    front = strict(http.get(f"{session.path}/front"))["trials"]
    assert sorted(map(list, zip(*plotted(page, "#front", "front"), strict=True))) == [each["values"] for each in front]
    expect(page.locator("#verdict")).to_contain_text("too early to tell how much it will grow")
    expect(page.locator(".tile").first).to_contain_text(f"{len(front)} designs")
    page.locator("#front .trace").last.locator(".point").click(force=True)
    expect(page.locator("#trial-title")).to_contain_text("balanced")


def test_three_objectives_have_a_plot_for_each_pair_and_their_names_stay_text(page, http):
    named = {"of": "radius_cm", "name": MARKUP}
    visit(page, worked(http, 65, objectives=[*TRADE_OFF, named], units=UNITS | {"radius_cm": "<b>cm</b>"}))

    expect(page.locator("#front .js-plotly-plot")).to_have_count(3)
    expect(page.locator("#verdict")).to_contain_text("The front is still growing")
    expect(page.locator("#best")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
