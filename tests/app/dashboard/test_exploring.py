"""The analysis, the front, the linked views, the table and a trial's dialog, on the live page and in the report."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import (
    MARKUP,
    UNITS,
    button,
    can,
    column,
    downloaded,
    least_can,
    open_report,
    plotted,
    visit,
    worked,
)
from tests.app.driving import Session, eventually, strict

pytestmark = pytest.mark.slow

TRADE_OFF = ["area", {"of": "volume", "maximize": True}]


@pytest.fixture(scope="module")
def solved_can(http):
    session = least_can(http, 40)
    session.add({"x": [1, 1], "outputs": can([1, 1])})
    return session


@pytest.fixture(params=["live", "report"])
def look_at(request, tmp_path):
    if request.param == "live":
        return lambda session: visit(request.getfixturevalue("page"), session)
    return lambda session: open_report(request.getfixturevalue("other_page"), session, tmp_path)


def test_the_analysis_the_dialog_and_a_sorted_selection(look_at, solved_can):
    page = look_at(solved_can)

    assert_explains_the_can(page)
    assert_a_trial_shows_the_limit_that_it_broke(page)
    assert_a_selection_outlasts_sorting(page, [trial["x"][0] for trial in solved_can.trials()])


def assert_explains_the_can(page):
    expect(page.locator("#analysis")).to_contain_text("lowering its limit would lower area by about 0.534 cm2 per ml")
    expect(page.locator("#analysis tr", has_text="active")).to_contain_text("+0.534 cm2 per ml")
    expect(page.locator("#analysis .share")).to_have_count(2)
    expect(page.locator("#slices .js-plotly-plot")).to_have_count(2)
    expect(page.locator("#workers")).to_be_hidden()


def assert_a_trial_shows_the_limit_that_it_broke(page):
    page.locator("#trials button.trial").first.click()
    expect(page.locator("dialog.trial")).to_contain_text("It missesvolume >= 330 by 327 ml.")
    expect(page.locator("dialog.trial tr", has_text="area")).to_contain_text("12.5664 cm2")
    address = page.url
    page.evaluate("() => history.back()")
    expect(page.locator("dialog.trial")).to_be_hidden()
    assert page.url == address


def assert_a_selection_outlasts_sorting(page, radii):
    (track := page.locator("#parallel .track").first).scroll_into_view_if_needed()
    box = track.bounding_box()
    page.mouse.move(box["x"] + 13, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 13, box["y"] - 5, steps=3)
    page.mouse.up()
    inside = sorted(radius for radius in radii if radius >= (min(radii) + max(radii)) / 2)
    expect(page.locator("#parallel [role=status]")).to_have_text(f"{len(inside)} of 41 trials")

    button(page.locator("#trials"), "radius").click()

    assert list(map(float, column(page, "radius").all_inner_texts())) == pytest.approx(inside, rel=1e-5)
    page.locator("#parallel .chip").click()
    expect(page.locator("#trials .pager")).to_contain_text("of 41")
    page.get_by_label("Up", exact=True).select_option(label="volume")
    page.locator("#scatter").scroll_into_view_if_needed()
    eventually(lambda: plotted(page, "#scatter", "best")[1] == pytest.approx([330], rel=1e-4))


def test_every_column_sorts_both_ways_within_each_filter(page, http):
    variables = [{"name": "skin", "choices": ["oak", "ash", "elm"]}, {"name": "span", "start": 1.0}]
    session = Session.create(http, variables=variables, objective="lift", maximize=True, constraints=["drag <= 5"])
    rows = [("oak", 10, 3, 1), ("ash", 9, 7, 2), ("elm", -2, 9, 6), ("elm", 100, 8, 4)]
    session.add(*({"x": [skin, span], "outputs": {"lift": lift, "drag": drag}} for skin, span, lift, drag in rows))
    session.add({"x": ["ash", 5], "failed": "no mesh"})
    session.exclude(session.trials()[3]["id"])
    table = visit(page, session).locator("#trials")

    def spans_after(name):
        button(table, name).press("Enter")
        return [int(text) for text in column(page, "span").all_inner_texts()]

    assert spans_after("span") == [-2, 5, 9, 10, 100]
    assert spans_after("span") == [100, 10, 9, 5, -2]
    assert spans_after("lift") == [-2, 100, 9, 10, 5]
    assert spans_after("lift") == [10, 9, 100, -2, 5]
    assert spans_after("skin") == [5, 9, 100, -2, 10]
    assert spans_after("Standing")[:3] == [9, 10, -2]
    assert spans_after("Failed") == [5]
    assert spans_after("Excluded") == [100]
    assert spans_after("Feasible") == [9, 10]
    assert spans_after("drag") == [10, 9]
    expect(table.locator("[aria-sort=ascending]")).to_have_text("drag")
    expect(table.locator("th:not(:has(button))")).to_have_count(0)


def test_a_fit_is_drawn_over_its_data_with_errors_and_correlations(page, http):
    data = {"t": [0, 1, 2, 3, 4], "y": [2.1, 4.9, 8.2, 10.8, 14.1]}

    def line(x):
        return {"model": [x[0] + x[1] * t for t in data["t"]]}

    visit(page, worked(http, 20, line, objective="model - y", norm="squares", data=data))

    assert plotted(page, "#fit", "data") == [data["t"], data["y"]]
    assert plotted(page, "#fit", "model")[1] == pytest.approx([2.04 + 2.99 * t for t in data["t"]], abs=1e-3)
    expect(page.locator("#analysis tr", has_text="2.99")).to_contain_text("± 0.06")
    expect(page.locator("#analysis .cell")).to_have_text(["-0.82"])


@pytest.mark.parametrize(("look_at", "noisy"), [("live", False), ("report", True)], indirect=["look_at"])
def test_the_front_is_the_servers_and_a_click_shows_a_design(http, look_at, noisy):
    page = look_at(session := worked(http, 15, objectives=TRADE_OFF, units=UNITS, noisy=noisy))

    front = strict(http.get(f"{session.path}/front"))["trials"]
    assert sorted(map(list, zip(*plotted(page, "#front", "front"), strict=True))) == [each["values"] for each in front]
    expect(page.locator("#verdict")).to_contain_text("% of the hypervolume, and more than ")
    expect(page.locator(".tile").first).to_contain_text(f"{len(front)} designs")
    page.locator("#front .trace").last.locator(".point").click(force=True)
    expect(page.locator("dialog[open] #trial-title")).to_contain_text("balanced")
    button(page, "Close").click()
    button(page, "On the front").click()
    expect(page.locator("#trials tbody tr")).to_have_count(len(front))


def test_three_objectives_have_a_plot_for_each_pair_and_the_front_is_a_download(page, http):
    named = {"of": "radius_cm", "name": MARKUP}
    session = worked(http, 65, objectives=[*TRADE_OFF, named], units=UNITS | {"radius_cm": "<b>cm</b>"})
    visit(page, session)

    expect(page.locator("#front .js-plotly-plot")).to_have_count(3)
    expect(page.locator("#verdict")).to_contain_text("The front is still growing")
    expect(page.locator("#best")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    front = http.get(f"{session.path}/front", headers={"Accept": "text/csv"}).content
    assert downloaded(page, "Download front") == front != session.export()


def test_the_best_point_shows_outputs_and_limits_in_their_units(page, http):
    units = {"power": "W", "gain": MARKUP}
    session = Session.create(http, objective="power", constraints=["gain >= 26", "v <= 1"], units=units)
    session.tell(session.ask()[0]["id"], outputs={"power": 1.5, "gain": 23.5, "v": [0.25, 0.5]})
    visit(page, session)

    expect(page.locator(".tile").first).to_contain_text("1.5 W")
    expect(page.locator("#best table").nth(1).locator("tbody td")).to_have_text(
        ["gain >= 26", f"23.5 {MARKUP}", "misses by 2.5", "v <= 1", "0.5", "0.5"]
    )
    expect(page.locator("#best table").nth(2)).to_contain_text("0.25 to 0.52 numbers")
    expect(page.locator("#trials th")).to_contain_text(["power (W)", "x1", f"gain ({MARKUP})"])
