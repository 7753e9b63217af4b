"""A session with cases and fidelities on the page."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import MARKUP, button, open_report, plotted, visit
from tests.app.service.test_designs import create, work
from tests.engine.test_cases import LOADS, MESHES

pytestmark = pytest.mark.slow


def test_the_page_shows_the_best_design_by_case_and_plots_only_what_was_run_in_full(page, http, tmp_path):
    session = work(create(http, cases=[*LOADS[:2], {"name": MARKUP, "load": 4}], fidelities=MESHES, max_cost=12), 150)
    checked = [each["design"]["value"] for each in session.trials() if each["design"] and each["design"]["feasible"]]

    expect(visit(page, session).locator("#cases tbody tr").first).to_contain_text([MARKUP])
    expect(page.locator("#cases tbody tr").first).to_contain_text("stress <= 1")
    expect(page.locator("#work")).to_contain_text("times as much")
    assert set(plotted(page, "#progress", "best so far")[1]) <= set(checked)
    page.locator("#cases button.trial").first.click()
    expect(page.locator("dialog.trial")).to_contain_text("fidelity fine")
    button(page, "Close").click()
    button(page, "Allow more cost").click()
    button(page, "Set cost").click()
    expect(page.locator(".tiles")).to_contain_text("of 18 full runs")
    expect(open_report(page, session, tmp_path).locator("#cases tbody tr")).to_have_count(3)
