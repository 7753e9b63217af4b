"""The list of sessions, a session's page, the report and the API reference, in a headless browser."""

import time

import pytest
from playwright.sync_api import expect

from framesearch_app.service import reader
from tests.app.dashboard.browsing import button, column, downloaded, open_report, plotted, refresh, visit
from tests.app.driving import Session, eventually, problem

pytestmark = pytest.mark.slow


def a_fit(http):
    variables = [{"name": "stiffness", "start": 2.5, "lower": 0, "upper": 9}, {"name": "mass", "start": 1.0}]
    session = Session.create(http, variables=variables, norm="l1", max_evals=50)
    for residuals in ([1, -3], [5, 5], [0.5, -1.5]):
        session.tell(session.ask()[0]["id"], residuals=residuals)
    for reason in ("no licence", "see /scratch/trial-4/log", "see /scratch/trial-5/log"):
        session.tell(session.ask()[0]["id"], failed=reason)
    session.ask(worker="node-7")
    session.enqueue([7.25, 3.5])
    return session


def assert_shows_the_fit(page):
    expect(page.locator(".tile").first).to_contain_text("Best value2from 4 at the start")
    expect(page.locator("#best tbody td:first-child")).to_have_text(["stiffness", "mass"])
    expect(page.locator("#workers tbody tr")).to_contain_text(["node-7"])
    expect(page.locator("#failures tbody td:first-child")).to_have_text(["2", "1"])
    expect(page.locator("#queue td.number")).to_have_text(["7.25", "3.5"])
    expect(page.locator("#trials tbody tr")).to_have_count(6)
    expect(page.locator("#fit .bars .point")).to_have_count(2)
    expect(page.locator("#paths .js-plotly-plot")).to_have_count(2)
    assert plotted(page, "#progress", "best so far") == [[1, 3, 6], [4, 2, 2]]
    assert plotted(page, "#progress", "failed")[0] == [4, 5, 6]


def test_a_sessions_page_shows_the_run_and_fetches_only_what_is_new(page, http):
    assert_shows_the_fit(visit(page, session := a_fit(http)))

    (trial,) = session.ask(worker="node-7")
    session.tell(trial["id"], residuals=[0.25, 0])

    expect(page.locator(".tile").first).to_contain_text("0.25")  # By itself, with no call of `refresh`.
    expect(page.locator("#workers")).to_contain_text("No worker holds a trial")
    looks = [url for url in page.addresses if f"{session.name}/changes" in url]
    assert [url.endswith("cursor=0") for url in looks].count(True) == 1
    assert http.get(f"{session.path}/changes?cursor=6").json()["results"]["id"] == [trial["id"]]
    button(page, "Log").click()
    eventually(lambda: page.evaluate("() => document.querySelector('#progress .plot').layout.yaxis.type") == "log")


def test_the_report_is_the_same_view_in_one_file_and_does_not_pass_for_live(other_page, http, tmp_path):
    page = open_report(other_page, a_fit(http), tmp_path)

    assert_shows_the_fit(page)
    expect(page.locator("h1 .badge")).to_have_text("Running when saved")
    expect(page.locator(".tiles")).to_contain_text("last one on ")
    expect(button(page, "Stop").or_(button(page, "Withdraw"))).to_have_count(0)
    assert {url for url in page.addresses if not url.startswith("data:")} <= {page.url}


def test_the_list_follows_sessions_as_they_come_and_go(other_page, serving):
    http, page = serving(), other_page
    page.goto(str(http.base_url))
    expect(page.get_by_text("No sessions yet")).to_be_visible()

    session = Session.create(http, name="wing", max_evals=4, objective="mass", units={"mass": "kg"})
    session.tell(session.ask()[0]["id"], outputs={"mass": 5})
    session.ask()
    expect(refresh(page).locator("#sessions tbody td")).to_contain_text(["wing", "Running", "1 of 4", "5 kg"])

    page.get_by_role("link", name="wing").click()
    expect(page.locator("#verdict")).to_be_visible()
    http.delete(session.path)
    expect(refresh(page).get_by_text("No such session")).to_be_visible()
    Session.create(http, name="wing")
    expect(refresh(page).locator("#verdict")).to_contain_text("Waiting for a worker")
    expect(page.locator("#trials tbody tr")).to_have_count(0)


def test_the_list_and_the_badge_say_running_only_of_a_session_that_is(page, http):
    new, busy, dead, failing = (Session.create(http) for _ in range(4))
    for session in (busy, dead):
        session.evaluate(1)
        session.ask(worker="node")
    failing.evaluate(1)
    failing.evaluate(5, lambda x: None)
    states = {new: "No worker yet", busy: "Running", dead: "Running", failing: "Failing"}

    def assert_listed():
        for session, state in states.items():
            expect(page.locator("#sessions tr", has_text=session.name).locator(".badge").last).to_have_text(state)

    page.goto(f"{http.base_url}/#/")
    assert_listed()
    dead.heartbeat("node", lease=1e-6)  # Its last, which changes nothing but the lease.
    states[dead] = "No worker"
    refresh(page)

    assert_listed()
    for session, state in states.items():
        expect(visit(page, session).locator("h1 .badge")).to_have_text(state)


def test_the_verdict_says_whether_it_works_and_whether_it_still_improves(page, http):
    session = Session.create(http, maximize=True, tolerance=0)
    values = iter(range(100, 200))

    def after(count, f):
        for _ in range(count):
            (trial,) = session.ask(worker="node")
            session.tell(trial["id"], value=f())
        session.ask(worker="node")
        return refresh(page).locator("#verdict")

    visit(page, session)
    expect(after(20, lambda: next(values))).to_contain_text("Still improvingThe last 6 evaluations improved")
    expect(after(10, lambda: 0.0)).to_contain_text("The last 10 evaluations found nothing better")
    expect(after(5, lambda: None)).to_contain_text("Evaluations are failingThe last 5 evaluations failed")


def test_nothing_is_called_the_best_until_it_is_feasible(page, http):
    session = Session.create(http, objective="power", constraints=["gain >= 26"], units={"power": "W"})
    session.tell(session.ask()[0]["id"], outputs={"power": 9, "gain": 20})
    session.tell(session.ask()[0]["id"], outputs={"power": 8, "gain": 10})
    page.goto(f"{http.base_url}/#/")
    expect(page.locator("#sessions tr", has_text=session.name)).to_contain_text("none is feasible")

    visit(page, session)

    expect(page.locator("#analysis tr", has_text="gain >= 26").locator(".badge")).to_have_text("broken")
    expect(column(page, "Standing")).to_have_text(["infeasible", "least infeasible"])
    assert plotted(page, "#scatter", "least infeasible")[1] == [9]
    assert "best" not in page.locator("main").inner_text().lower()
    expect(page.locator(".badge.good")).to_have_count(0)
    for power, gain in ((7, 27), (5, 28)):
        session.tell(session.ask()[0]["id"], outputs={"power": power, "gain": gain})
    expect(refresh(page).locator(".tile").first).to_contain_text("Best value5 Wfrom 7 W when first feasible")


def test_a_search_that_ends_with_no_feasible_point_claims_no_optimum(page, http):
    session = Session.create(http, variables=[{"name": "skin", "choices": ["steel", "oak"]}], constraints=1)
    for _ in range(2):
        session.tell(session.ask()[0]["id"], value=1, constraints=[3])

    visit(page, session)

    expect(page.locator("#verdict .warn")).to_have_text("Every point triedNo trial satisfies every constraint.")


def test_a_trial_that_is_taken_over_took_only_the_time_since(page, http):
    session = Session.create(http)
    session.ask(worker="node", lease=1e-6)
    time.sleep(0.2)
    began = time.time()
    session.tell(session.ask(worker="node")[0]["id"], value=1)
    longest = time.time() - began

    amount, unit = column(visit(page, session), "Took").inner_text().split()

    assert float(amount) * {"ms": 0.001, "s": 1}[unit] <= 1.1 * longest + 0.001


def test_a_late_result_replaces_its_row_on_an_open_page(page, http):
    session = Session.create(http, max_evals=1)
    (trial,) = session.ask(lease=1e-6)
    for _ in range(3):
        session.ask(lease=1e-6)
    expect(visit(page, session).locator("#failures")).to_contain_text("lease ran out three times")

    session.tell(trial["id"], value=2.5)

    expect(refresh(page).locator("#trials tbody tr")).to_contain_text(["2.5best"])
    expect(page.locator("#failures")).to_contain_text("No evaluation has failed")


def test_the_page_says_when_the_server_is_silent_and_when_it_is_back(page, http):
    session = Session.create(http)
    session.evaluate(1)
    session.ask()
    expect(visit(page, session).locator("h1 .badge")).to_have_text("Running")
    held = []

    page.route("**/changes*", lambda route: held.append(route))
    expect(refresh(page).locator("#note")).to_contain_text("No answer for")
    expect(page.locator("h1 .badge")).to_have_text("Unknown")
    expect(page.locator(".tiles")).to_contain_text("last one on ")
    page.route("**/v1/**", lambda route: route.abort())
    held.pop().abort()
    button(page, "Stop").click()
    expect(page.locator(".actions > .outcome")).to_have_text("The server cannot be reached.")
    expect(page.locator("#note")).to_contain_text("No connection")
    page.unroute_all()

    expect(refresh(page).locator("h1 .badge")).to_have_text("Running")
    expect(page.locator("#note")).to_be_empty()
    expect(page.locator(".actions > .outcome")).to_contain_text("The server answers again")


def test_a_long_run_comes_in_pages_and_is_thinned_until_the_reader_zooms_in(page, http, monkeypatch):
    monkeypatch.setattr(reader, "_NUMBERS_IN_THE_NEWS", 20_000)
    session = Session.create(http, x0=[1.0] * 20, tolerance=0)
    values = iter(range(10_000))
    while session.read()["evaluations"] < 2600:
        results = [{"id": trial["id"], "value": 1 + next(values) * 37 % 101} for trial in session.ask(count=100)]
        session.post("tell", {"results": results})
    expect(visit(page, session).locator("#trials .pager")).to_contain_text(f"of {session.read()['evaluations']:,}")
    assert len(plotted(page, "#progress", "trial")[0]) < 2500

    page.evaluate("() => { Plotly.relayout(document.querySelector('#progress .plot'), {'xaxis.range[0]': 2500.5}) }")

    expect(button(page, "Show all")).to_be_visible()
    eventually(lambda: plotted(page, "#progress", "trial")[0][:99] == list(range(2501, 2600)))


def test_the_token_is_asked_for_and_never_in_an_address(other_page, serving):
    session, page = Session.create(serving(token="s3cret")), other_page
    page.goto(f"{session.http.base_url}/#/{session.name}")

    for typed, complaint in (("two words", "a token has no spaces"), ("wrong", "That token is wrong")):
        page.get_by_label("Token").fill(typed)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text(complaint)
    page.get_by_label("Token").fill("s3cret")
    page.keyboard.press("Enter")

    assert downloaded(page, "Download CSV") == session.export()
    assert not [url for url in [*page.addresses, page.url] if "s3cret" in url]
    button(page, "Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()


def test_the_api_reference_needs_no_internet_and_can_make_a_call(other_page, http):
    page = other_page
    page.goto(f"{http.base_url}/docs")

    page.locator(".opblock-summary", has_text="/healthz").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()

    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')


def test_only_the_pages_own_files_are_served(http):
    for name in ("..%2Fassets.py", "%2E%2E", "a%00.js", "absent.js"):
        problem(http.get(f"/static/{name}"), 404)
    etag = http.get("/static/main.js").headers["etag"]
    assert http.get("/static/main.js", headers={"If-None-Match": etag}).status_code == 304
    assert "script-src 'self';" in http.get("/").headers["content-security-policy"]
