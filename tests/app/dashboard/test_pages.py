"""The dashboard, the report and the API reference in headless Chromium."""

from playwright.sync_api import expect

from framesearch_app.service import reader
from tests.app.driving import Session, eventually, problem

MARKUP = "</script><img src=x onerror=alert(1)><b>bold</b>"


def visit(page, session):
    page.goto(f"{session.http.base_url}/#/{session.name}")


def plotted(page, card, trace):
    """The x and y of a trace, once it is drawn."""
    find = f"document.querySelector('{card} .plot')?.data?.find(trace => trace.name === {trace!r})"
    return eventually(lambda: page.evaluate(f"() => {{ const trace = {find}; return trace && [trace.x, trace.y] }}"))


def a_fit(http):
    variables = [{"name": "stiffness", "start": 2.5, "lower": 0, "upper": 9}, {"name": "mass", "start": 1.0}]
    session = Session.create(http, variables=variables, norm="l1", max_evals=50)
    for residuals in ([1, -3], [5, 5], [0.5, -1.5]):
        session.tell(session.ask()[0]["id"], residuals=residuals)
    for reason in ("no licence", "see /scratch/trial-4/log", "see /scratch/trial-5/log"):
        session.tell(session.ask()[0]["id"], failed=reason)
    session.ask(worker="node-7")
    return session


def assert_shows_the_fit(page):
    expect(page.locator(".tile").first).to_contain_text("Best value2from 4 at the start")
    expect(page.locator("#best tbody td:first-child")).to_have_text(["stiffness", "mass"])
    expect(page.locator("#workers tbody tr")).to_contain_text(["node-7"])
    expect(page.locator("#failures tbody td:first-child")).to_have_text(["2", "1"])
    expect(page.locator("#trials tbody tr")).to_have_count(6)
    expect(page.locator("#fit .bars .point")).to_have_count(2)
    expect(page.locator("#paths .js-plotly-plot")).to_have_count(2)
    assert plotted(page, "#progress", "best so far") == [[1, 3, 6], [4, 2, 2]]
    assert plotted(page, "#progress", "failed")[0] == [4, 5, 6]


def test_the_list_follows_sessions_as_they_come_and_go(page, serving):
    http = serving()
    page.goto(str(http.base_url))
    expect(page.get_by_text("No sessions yet")).to_be_visible()

    session = Session.create(http, name="wing", max_evals=4)
    session.evaluate(1)
    expect(page.locator("#sessions tbody td")).to_contain_text(["wing", "Running", "1 of 4", "5"])

    page.get_by_role("link", name="wing").click()
    expect(page.locator("#verdict")).to_be_visible()
    http.delete(session.path)
    expect(page.get_by_text("No such session")).to_be_visible()
    Session.create(http, name="wing")
    expect(page.locator("#verdict")).to_contain_text("Waiting for a worker")
    expect(page.locator("#trials tbody tr")).to_have_count(0)


def test_the_first_feasible_value_is_not_passed_off_as_the_starts(page, http):
    session = Session.create(http, objective="power", constraints=["gain >= 26"])
    for power, gain in ((9, 20), (7, 27), (5, 28)):
        session.tell(session.ask()[0]["id"], outputs={"power": power, "gain": gain})

    visit(page, session)

    expect(page.locator(".tile").first).to_contain_text("Best value5from 7 when first feasible")


def test_a_sessions_page_shows_the_run_and_fetches_only_what_is_new(page, http):
    session = a_fit(http)
    visit(page, session)
    assert_shows_the_fit(page)

    with page.expect_response(
        lambda response: "changes" in response.url and response.json()["results"]["id"]
    ) as update:
        (trial,) = session.ask(worker="node-7")
        session.tell(trial["id"], residuals=[0.25, 0])

    assert update.value.json()["results"]["id"] == [trial["id"]]
    expect(page.locator(".tile").first).to_contain_text("0.25")
    expect(page.locator("#workers")).to_contain_text("No worker holds a trial")
    page.get_by_role("button", name="Log").click()
    eventually(lambda: page.evaluate("() => document.querySelector('#progress .plot').layout.yaxis.type") == "log")
    page.get_by_role("button", name="Failed").click()
    expect(page.locator("#trials tbody tr")).to_have_count(3)


def test_the_buttons_stop_resume_extend_and_download(page, http):
    session = a_fit(http)
    visit(page, session)

    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#verdict")).to_contain_text("Stopped")
    assert session.read()["stop_reason"] == "stopped"
    page.get_by_role("button", name="Resume").click()
    page.get_by_role("button", name="More budget").click()
    page.get_by_label("Evaluations in all").fill("80")
    page.get_by_role("button", name="Set budget").click()
    expect(page.locator(".tiles")).to_contain_text("6 of 80")
    expect(page.locator("h1")).to_contain_text("Running")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()

    assert download.value.path().read_bytes() == session.export()


def test_the_verdict_says_whether_it_works_and_whether_it_still_improves(page, http):
    session = Session.create(http, maximize=True, tolerance=0)
    verdict = page.locator("#verdict")
    values = iter(range(100, 200))

    def after(count, f):
        session.evaluate(count, f)
        page.evaluate("() => document.dispatchEvent(new Event('visibilitychange'))")  # Refreshes at once.
        return verdict

    visit(page, session)
    expect(after(20, lambda x: next(values))).to_contain_text("Still improvingThe last 6 evaluations improved")
    expect(after(10, lambda x: 0.0)).to_contain_text("The last 10 evaluations found nothing better")
    expect(after(5, lambda x: None)).to_contain_text("Evaluations are failingThe last 5 evaluations failed")


def test_the_token_is_asked_for_and_never_in_an_address(page, serving):
    session = Session.create(serving(token="s3cret"))
    visit(page, session)

    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
    page.get_by_label("Token").fill("s3cret")
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()

    assert download.value.path().read_bytes() == session.export()
    assert not [url for url in [*page.addresses, page.url] if "s3cret" in url]
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()


def test_users_text_stays_text_and_fits_a_phone_in_the_dark(page, http, tmp_path):
    variables = [{"name": MARKUP, "start": 1.0}, {"name": "w" * 100, "choices": ["<b>bold</b>", "other"]}]
    session = Session.create(http, name="n" * 100, variables=variables, constraints=[f"c{MARKUP}"])
    session.tell(session.ask(worker=MARKUP)[0]["id"], value=1e300, constraints=[1])
    session.tell(session.ask(worker=MARKUP)[0]["id"], failed=MARKUP + "x" * 500)
    session.ask(worker=MARKUP)
    (report := tmp_path / "report.html").write_bytes(http.get(f"{session.path}/report").content)
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")

    for address in (f"{http.base_url}/#/{session.name}", report.as_uri()):
        page.goto(address)
        for card in ("#best", "#workers", "#failures", "#trials", "#paths"):
            expect(page.locator(card)).to_contain_text(MARKUP)
        expect(page.locator("#paths .ytick", has_text="<b>bold</b>")).to_be_visible()
        expect(page.locator("main img, main b")).to_have_count(0)
        expect(page.locator("body")).to_have_css("background-color", "rgb(14, 19, 27)")
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert "script-src 'self';" in http.get("/").headers["content-security-policy"]


def test_a_long_run_comes_in_pages_and_is_thinned_until_the_reader_zooms_in(page, http, monkeypatch):
    monkeypatch.setattr(reader, "_NUMBERS_IN_THE_NEWS", 20_000)
    session = Session.create(http, x0=[1.0] * 20, tolerance=0)
    values = iter(range(10_000))
    while session.read()["evaluations"] < 3000:
        results = [{"id": trial["id"], "value": 1 + next(values) * 37 % 101} for trial in session.ask(count=100)]
        session.post("tell", {"results": results})
    visit(page, session)
    expect(page.locator("#trials .pager")).to_contain_text(f"of {session.read()['evaluations']:,}")
    assert len(plotted(page, "#progress", "trial")[0]) < 2600

    page.evaluate("() => { Plotly.relayout(document.querySelector('#progress .plot'), {'xaxis.range[0]': 2900.5}) }")

    expect(page.get_by_role("button", name="Show all")).to_be_visible()
    eventually(lambda: plotted(page, "#progress", "trial")[0][:99] == list(range(2901, 3000)))


def test_a_late_result_replaces_its_row_on_an_open_page(page, http):
    session = Session.create(http, max_evals=1)
    (trial,) = session.ask(lease=1e-6)
    for _ in range(3):
        session.ask(lease=1e-6)
    visit(page, session)
    expect(page.locator("#failures")).to_contain_text("lease ran out three times")

    session.tell(trial["id"], value=2.5)

    expect(page.locator("#trials tbody tr")).to_contain_text(["2.5best"])
    expect(page.locator("#failures")).to_contain_text("No evaluation has failed")


def test_the_report_is_the_same_view_in_one_file(page, http, tmp_path):
    (report := tmp_path / "report.html").write_bytes(http.get(f"{a_fit(http).path}/report").content)

    page.goto(report.as_uri())

    assert_shows_the_fit(page)
    expect(page.get_by_role("button", name="Stop")).to_have_count(0)
    assert [url for url in page.addresses if not url.startswith("data:")] == [report.as_uri()]


def test_the_api_reference_needs_no_internet_and_can_make_a_call(page, http):
    page.goto(f"{http.base_url}/docs")

    page.locator(".opblock-summary", has_text="/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()

    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')


def test_only_the_pages_own_files_are_served(http):
    for name in ("..%2Fassets.py", "%2E%2E", "a%00.js", "absent.js"):
        problem(http.get(f"/static/{name}"), 404)
    etag = http.get("/static/main.js").headers["etag"]
    assert http.get("/static/main.js", headers={"If-None-Match": etag}).status_code == 304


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
