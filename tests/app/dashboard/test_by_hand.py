"""The form for experiments by hand, and a fit against dates."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import MARKUP, button, plotted, refresh, visit, worked
from tests.app.driving import Session, eventually

pytestmark = pytest.mark.slow

VARIABLES = [{"name": "t", "size": 2, "lower": 0, "upper": [50, 100]}, {"name": "salt", "choices": [MARKUP, '="a", b']}]


def test_a_week_from_the_form_with_a_blank_row_a_changed_setting_and_a_slip(page, http):
    session = Session.create(http, variables=VARIABLES, objective="y", method="auto")
    button(visit(page, session), "Run by hand").click()
    page.get_by_label("Experiments to have open").fill("3")
    button(page, "Ask for experiments").click()
    first, second, blank = eventually(session.trials)

    def cell(name, trial):
        return page.get_by_label(f"{name} of trial {trial['id']}", exact=True)

    cell("y", first).fill("4l,5")
    cell("y", second).fill("520")
    cell("t[1]", second).fill("77")
    refresh(page)
    button(page, "Save results").click()
    expect(page.locator("#by-hand .outcome")).to_contain_text("“4l,5” is not one")
    cell("y", first).fill("41,5")
    button(page, "Save results").click()
    expect(page.locator("#by-hand .outcome")).to_contain_text(
        f"Stored 2 results. Trial {second['id']} is stored as it was run"
    )
    expect(page.locator("#verdict")).to_contain_text("Waiting for 1 result")
    cell("y", second).fill("52")
    button(page, "Save, and replace 1 stored result").click()
    expect(page.locator("#by-hand .outcome")).to_contain_text("Stored 1 result.")

    changed = [second["x"][0], 77, second["x"][2]]
    stored = [(each["x"], each["value"], each["excluded"]) for each in session.trials()]
    assert stored == [(first["x"], 41.5, False), (changed, 520, True), (blank["x"], None, False), (changed, 52, False)]
    expect(page.locator("#by-hand tbody tr")).to_have_count(3)


def test_a_filled_sheet_is_uploaded_and_a_correction_is_confirmed(page, http):
    session = Session.create(http, x0=[1.0])
    (trial,) = session.ask(by_hand=True)
    visit(page, session)

    for value in 5, 6:
        sheet = {
            "name": "week.csv",
            "mimeType": "text/csv",
            "buffer": f"id,x1,value\n{trial['id']},1,{value}\n".encode(),
        }
        expect(page.locator("#by-hand")).to_be_visible()
        page.locator("#by-hand input[type=file]").set_input_files(sheet)
        expect(page.locator("#by-hand .outcome")).to_contain_text("Stored 1" if value == 5 else "stored already")
    button(page, "Replace the earlier results").click()

    eventually(lambda: session.read()["best"]["value"] == 6)


def test_a_fit_is_plotted_against_dates_with_the_held_out_period_beside_it(page, http):
    data = {"cal": {"time": [19521, 19522], "q": [1, 2]}, "val": {"time": [19523, 19524], "q": [3, 5]}}
    spec = {"objective": "rmse(interp(cal.time, time, flow), cal.q)", "data": data, "units": {"cal.time": "date"}}
    spec["derived"] = {"check": "nse(interp(val.time, time, flow), val.q)"}
    session = worked(http, 1, lambda x: {"time": [19521, 19524], "flow": [1, 4]}, **spec)

    expect(visit(page, session).locator("#fit h3")).to_have_text(["Fitted: RMSE 0", "Held out (check): NSE 0.5"])
    assert plotted(page, "#fit", "data") == [[19521 * 86_400_000, 19522 * 86_400_000], [1, 2]]
    expect(page.locator("#fit .plot").first).to_contain_text("Jun 13")
    expect(page.locator("#best")).to_contain_text("check")
