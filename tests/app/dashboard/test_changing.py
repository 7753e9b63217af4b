"""What the reader can do to a session: stop it, change its budget, exclude results, and queue points."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import button, column, least_can, refresh, visit
from tests.app.driving import Session, strict

pytestmark = pytest.mark.slow


def double_click(page, target, has_acted):
    """The second click comes once the page has answered the first, as it does with a server nearby."""
    target.hover()
    place = target.bounding_box()
    for click_count in (1, 2):
        if page.context.browser.browser_type.name == "chromium":
            page.mouse.down(click_count=click_count)
            page.mouse.up(click_count=click_count)
        else:  # Firefox counts clicks by the clock, and a busy machine would make two single clicks of them.
            page.evaluate(_CLICK, [place, click_count])
        has_acted()


_CLICK = """([{x, y, width, height}, detail]) => {
    const target = document.elementFromPoint(x + width / 2, y + height / 2);
    target.dispatchEvent(new PointerEvent("pointerdown", {bubbles: true}));
    target.dispatchEvent(new MouseEvent("click", {bubbles: true, cancelable: true, detail}));
}"""


def queued(session):
    return [point["x"] for point in strict(session.http.get(f"{session.path}/queue"))["points"]]


def test_a_double_click_counts_once_and_resume_says_to_start_workers(page, http):
    session = least_can(http, 2, max_evals=9)
    session.enqueue([2, 2], [3, 3])
    visit(page, session)
    changes = []
    page.on("request", note := lambda request: request.method != "GET" and changes.append(request.method))

    double_click(page, button(page, "Stop"), expect(button(page, "Resume")).to_be_visible)
    rows = page.locator("#queue tbody tr")
    double_click(page, button(rows.first, "Withdraw"), lambda: expect(rows).to_have_count(1))
    double_click(page, page.locator("#best button.trial"), expect(page.locator("dialog.trial")).to_be_visible)
    double_click(page, button(page, "Exclude"), expect(button(page, "Include")).to_be_visible)
    button(page, "Close").click()

    page.remove_listener("request", note)
    assert changes == ["PATCH", "DELETE", "PATCH"]
    assert (session.read()["stop_reason"], session.read()["excluded"], queued(session)) == ("stopped", 1, [[3, 3]])
    button(page, "Resume").click()
    expect(page.locator(".actions > .outcome")).to_contain_text("start them again")
    session.ask()
    expect(refresh(page).locator("h1 .badge")).to_have_text("Running")
    expect(page.locator(".actions > .outcome")).to_be_hidden()
    expect(page.locator("#queue")).to_be_hidden()


def test_the_budget_is_shown_and_a_cut_is_confirmed(page, http):
    session = Session.create(http, max_evals=100)
    session.evaluate(13)
    dialog = visit(page, session).locator(".actions dialog")

    def enter(text):
        page.get_by_label("Evaluations in all").fill(text)
        page.keyboard.press("Enter")
        return dialog

    button(page, "More budget").click()
    expect(dialog).to_contain_text("The budget is 100 evaluations, and 13 are done.")
    expect(enter("41,5")).to_contain_text("Enter a whole number for the budget; “41,5” is not one.")
    expect(enter("15")).to_contain_text("This cuts the budget from 100 to 15, which leaves 2 more.")
    session.evaluate(3)
    button(page, "Cut the budget").click()
    expect(dialog).to_contain_text("The run has already made 16 evaluations.")
    expect(enter("40")).to_contain_text("This cuts the budget from 100 to 40")
    assert session.read()["spec"]["max_evals"] == 100
    page.keyboard.press("Enter")
    expect(page.locator(".tiles")).to_contain_text("16 of 40")

    session.update(max_evals=10)
    expect(refresh(page).locator(".tiles")).to_contain_text("16 (budget 10)")
    button(page, "More budget").click()
    enter("1,500")
    expect(page.locator(".tiles")).to_contain_text("16 of 1,500")
    expect(page.locator(".actions > .outcome")).to_contain_text("start them again")


def test_a_changed_copy_is_read_as_a_person_types_it_and_is_listed(page, http):
    variables = [{"name": "span", "start": 30.0, "lower": 1, "upper": 50}, {"name": "pitch", "start": 2.0, "step": 0.5}]
    session = Session.create(http, variables=variables, max_evals=1)
    session.evaluate(1)
    visit(page, session).locator("#best button.trial").click()
    button(page, "Try a changed copy").click()

    def answer_to(span, pitch="2"):
        page.locator("dialog.trial input").first.fill(span)
        page.locator("dialog.trial input").last.fill(pitch)
        page.keyboard.press("Enter")
        return expect(page.locator("dialog.trial .outcome:not(.files *)"))

    answer_to("").to_have_text("Enter a number for span.")
    answer_to("4 mm").to_have_text("Enter a number for span; “4 mm” is not one.")
    answer_to("1,500").to_have_text("“1,500” could be 1500 or 1.5. Write span without a comma.")
    answer_to("99").to_have_text("span must be at most 50.")
    answer_to("40", "2,4").to_have_text("pitch cannot be 2.4; the nearest it can be is 2.5")
    answer_to("30").to_contain_text("already queued, open or evaluated")
    answer_to("41,5", "−1").to_contain_text("It is queued. The queue waits for more budget")  # noqa: RUF001

    expect(page.locator("#queue td")).to_have_text(["Withdraw", "41.5", "-1"])
    assert queued(session) == [[41.5, -1]]


def test_a_point_that_a_worker_has_just_taken_does_not_pass_for_withdrawn(page, http):
    session = Session.create(http)
    session.enqueue([3, 4])
    withdraw = button(visit(page, session), "Withdraw")
    expect(withdraw).to_be_visible()

    def take_it_first(route):
        session.ask(worker="quick")
        route.continue_()

    page.route("**/queue", take_it_first, times=1)
    withdraw.click()

    expect(page.locator("#workers")).to_contain_text("quick")
    expect(page.get_by_text("That point had already left the queue.")).to_be_visible()


def test_the_probes_can_be_enqueued(page, http):
    visit(page, session := least_can(http, 1, norm="squares"))

    page.get_by_role("button", name="to complete it").click()

    expect(page.locator("#analysis")).to_contain_text("The queue waits for more budget")
    assert session.read()["queued"] > 0


def test_the_only_result_when_excluded_is_not_said_never_to_have_come(page, http):
    session = Session.create(http)
    session.evaluate(1)
    visit(page, session).locator("#best button.trial").click()

    button(page, "Exclude").click()

    for card in ("#verdict", "#progress", "#best"):
        expect(page.locator(card)).to_contain_text("Every result that has a value is excluded.")


def test_a_trial_is_shown_with_the_placeholder_that_it_was_run_with(page, http):
    derived = {"mesh": "20", "per_cell": "stress / mesh", "doubled": "2 * stress"}
    session = Session.create(http, objective="stress", derived=derived, constraints=["per_cell <= 10"])
    session.tell(session.ask()[0]["id"], outputs={"stress": 140}, placeholders={"mesh": 20})
    session.revise(derived=derived | {"mesh": "8"})
    expect(visit(page, session).locator("#best")).to_contain_text("No result counts")

    session.tell(session.ask()[0]["id"], outputs={"stress": 280}, placeholders={"mesh": 8})

    expect(refresh(page).locator("#trials tbody tr")).to_have_count(2)
    expect(column(page, "mesh")).to_have_text(["8", "20"])
    expect(column(page, "per_cell")).to_have_text(["35", "–"])  # noqa: RUF001
    expect(column(page, "doubled")).to_have_text(["560", "280"])
    button(page, "Not counted").click()
    page.locator("#trials button.trial").click()
    expect(page.locator("dialog.trial")).to_contain_text("it was run with mesh = 20")
    expect(page.locator("dialog.trial")).not_to_contain_text("Loading")
    expect(page.locator("dialog.trial")).not_to_contain_text("misses")


def test_a_revision_that_leaves_no_result_counting_is_no_failure(page, http):
    session = Session.create(http, objective="stress", derived={"mesh": "20"}, max_evals=1)
    session.tell(session.ask()[0]["id"], outputs={"stress": 140}, placeholders={"mesh": 20})

    session.revise(derived={"mesh": "8"})

    expect(visit(page, session).locator("#verdict")).to_contain_text("present spec. More budget lets the run go on.")
    page.goto(f"{http.base_url}/#/")
    expect(page.locator("#sessions tr", has_text=session.name)).to_contain_text("Nothing counts")


def test_a_second_setup_is_noted_and_its_results_can_be_excluded_together(page, http):
    session = Session.create(http)
    for value, setup in ((5, "aaaa1111"), (2, "bbbb2222"), (1, "bbbb2222")):
        files = {"deck.inp": setup, "mesh.inp": "cccc3333"}
        session.tell(session.ask()[0]["id"], value=value, setup=setup, setup_files=files)
    page.goto(f"{http.base_url}/#/")
    expect(page.locator("#sessions tr", has_text=session.name)).to_contain_text("1 note")
    expect(visit(page, session).locator("#notes")).to_contain_text("different input files: deck.inp.")
    expect(column(page, "Setup")).to_have_text(["bbbb2222", "bbbb2222", "aaaa1111"])
    page.locator("#best button.trial").click()
    expect(page.locator("dialog.trial")).to_contain_text("Setup bbbb2222, one of 2")

    button(page, "Exclude this setup's 2 results").click()

    expect(column(page, "Standing")).to_have_text(["excluded", "excluded", "best"])
    button(page, "Include this setup's 2 results").click()
    expect(column(page, "Standing")).to_have_text(["best", "", ""])
