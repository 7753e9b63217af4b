"""All is seen, and can be reached, on a phone and at 1280 pixels."""

import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import MARKUP, a_wing, button, cut_off, least_can, open_report, visit
from tests.app.driving import Session, eventually

pytestmark = pytest.mark.slow


def test_no_axis_price_or_limit_is_cut_off(phone, http):
    visit(phone, a_wing(http))
    prices = phone.locator("#analysis td", has_text="kg per Pa")
    phone.locator("#parallel").scroll_into_view_if_needed()
    titles = phone.locator("#parallel .title b")

    expect(titles).to_have_text(["flange_thickness", "web_height", "rib_spacing", "mass"])
    expect(phone.locator("#parallel .pager")).to_contain_text("of 9")
    expect(prices).to_be_visible()
    for card in ("#parallel", "#analysis", "#best"):
        assert cut_off(phone, card) == []
    for part in (prices, titles.last):
        box = part.bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 360

    phone.set_viewport_size({"width": 1280, "height": 800})
    try:
        expect(phone.locator("#best tr", has_text="tip_deflection")).to_have_count(2)
        assert cut_off(phone, "#best") == []
    finally:
        phone.set_viewport_size({"width": 360, "height": 740})


def test_a_finger_scrolls_over_plots_and_only_a_tap_opens_a_trial(phone, http):
    if phone.context.browser.browser_type.name != "chromium":
        pytest.skip("Playwright can move a finger only in Chromium")
    visit(phone, session := least_can(http, 6))
    screen = phone.context.new_cdp_session(phone)
    dot, axis = phone.locator("#progress .point").last, phone.locator("#parallel .axis").first

    def middle_of(part, block="center"):
        part.evaluate("(part, block) => part.scrollIntoView({block})", block)
        box = part.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def scrolls_from(part, distance):
        (x, y), top = middle_of(part), phone.evaluate("() => scrollY")
        # The finger comes to rest before it lifts, so that the page does not coast.
        for kind, share in (("touchStart", 0), *(("touchMove", share) for share in (0.3, 0.6, 1))):
            screen.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y + share * distance}]}
            )
        phone.wait_for_timeout(150)
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return phone.evaluate("() => scrollY") != top

    expect(phone.locator("#progress .drawn, #parallel .drawn")).to_have_count(2)
    assert scrolls_from(dot, -24)  # So short that Plotly still finds the dot under the finger.
    assert scrolls_from(axis.locator(".track"), -80)
    expect(phone.locator("dialog[open], .chip")).to_have_count(0)
    assert not scrolls_from(axis.locator(".handle").first, 80)
    expect(phone.locator(".chip")).to_contain_text("radius ≤")

    phone.touchscreen.tap(*middle_of(dot, "end"))  # The dialog's backdrop comes to lie there, and must not be clicked.
    expect(phone.locator("dialog[open]")).to_contain_text("Margin")
    phone.evaluate("() => history.back()")
    expect(phone.locator("dialog.trial")).to_be_hidden()
    expect(phone.locator("h1")).to_contain_text(session.name)


def test_going_back_closes_a_dialog_first_and_then_leaves_the_session(phone, http):
    session = Session.create(http)
    phone.goto(f"{http.base_url}/#/")
    phone.get_by_role("link", name=session.name).click()

    button(phone, "Set a budget").click()
    phone.evaluate("() => history.back()")
    expect(phone.locator(".actions dialog")).to_be_hidden()
    button(phone, "Set a budget").press("Enter")
    button(phone, "Cancel").click()
    eventually(lambda: phone.evaluate("() => history.state === null"))
    assert phone.url.endswith(session.name)
    phone.evaluate("() => history.back()")

    expect(phone.locator("#sessions")).to_be_visible()


def test_users_text_stays_text_and_fits_a_phone_in_the_dark(phone, http, tmp_path):
    variables = [{"name": MARKUP, "start": 1.0}, {"name": "w" * 100, "choices": ["<b>bold</b>", "other"]}]
    session = Session.create(http, name="n" * 100, variables=variables, constraints=[f"c{MARKUP}"])
    session.tell(session.ask(worker=MARKUP)[0]["id"], value=1e300, constraints=[1])
    session.tell(session.ask(worker=MARKUP)[0]["id"], failed=MARKUP + "x" * 500)
    session.ask(worker=MARKUP)
    session.enqueue([77, "<b>bold</b>"])

    for look in (lambda: visit(phone, session), lambda: open_report(phone, session, tmp_path)):
        look()
        for card in ("#best", "#workers", "#failures", "#queue", "#trials", "#paths"):
            expect(phone.locator(card)).to_contain_text(MARKUP)
        expect(phone.locator("#paths .ytick", has_text="<b>bold</b>")).to_be_visible()
        expect(phone.locator("main img, main b")).to_have_count(0)
        expect(phone.locator("body")).to_have_css("background-color", "rgb(14, 19, 27)")
        assert phone.evaluate("() => document.documentElement.scrollWidth") <= 360
