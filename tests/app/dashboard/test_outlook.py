"""Whether more evaluations would pay, on the page and in the report."""

import re

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import button, least_can, open_report, visit

pytestmark = pytest.mark.slow


def test_the_verdict_and_the_budget_dialog_say_what_more_would_gain(page, http, tmp_path):
    session = least_can(http, 20)
    sentence = re.compile(r"The next 30 evaluations are expected to gain \S+ cm2, and more than \S+ cm2 only one time")

    expect(visit(page, session).locator("#verdict")).to_contain_text(sentence)
    button(page, "More budget").click()
    page.get_by_label("Evaluations in all").fill("70")
    expect(page.locator("#budget-outlook")).to_contain_text("The next 50 evaluations are expected to lower area by")
    button(page, "Cancel").click()
    expect(open_report(page, session, tmp_path).locator("#verdict")).to_contain_text(sentence)


def test_settling_is_shown_and_can_be_undone(page, http):
    session = least_can(http, 20)
    session.update(max_evals=100, min_gain=5000)

    expect(visit(page, session).locator("#verdict")).to_contain_text("SettledA gain of more than 5000 cm2 has become")
    button(page, "Search on").click()

    expect(button(page, "Search on")).to_be_hidden()
    assert session.read()["status"] == "running"
