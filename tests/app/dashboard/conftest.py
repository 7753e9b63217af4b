import os
import shutil
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)

_DESKTOP = {"viewport": {"width": 1280, "height": 800}}
_PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}


# Not for the whole test run: Playwright keeps an event loop on this thread while it is open.
@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        downloads = tmp_path_factory.mktemp("downloads")
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet, downloads_path=downloads)
        browser.downloads = downloads
        yield browser


@contextmanager
def _tab(browser, device):
    context = browser.new_context(**device)
    context.set_default_timeout(60_000)
    page = context.new_page()
    page.faults, page.addresses = [], []

    def note_complaint(line):
        # The browser reports each 401 and 404 too, which some pages expect.
        if line.type in ("error", "warning") and not line.text.startswith("Failed to load resource"):
            page.faults.append(line.text)

    page.on("console", note_complaint)
    page.on("pageerror", lambda error: page.faults.append(error.stack))
    page.on("request", lambda request: page.addresses.append(request.url))
    yield page
    context.close()


@contextmanager
def _watched(page):
    """Any script error, breach of the security policy or request to another host fails the test."""
    page.faults.clear()
    page.addresses.clear()
    yield page
    assert page.faults == []
    assert [url for url in page.addresses if not url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:"))] == []


@pytest.fixture(scope="module")
def shared_tab(browser):
    """Gives a module's one tab on each device. Loading Plotly takes longer than most of these tests."""
    with ExitStack() as stack:
        tabs = {}

        def on(device):
            if id(device) not in tabs:
                tabs[id(device)] = stack.enter_context(_tab(browser, device))
            return tabs[id(device)]

        yield on


@contextmanager
def _borrowed(page):
    with _watched(page):
        yield page
        # An idle page, with no dialog and no plots, is left for the next test.
        page.evaluate("() => { location.hash = '#/absent' }")


@pytest.fixture
def page(shared_tab):
    with _borrowed(shared_tab(_DESKTOP)) as page:
        yield page


@pytest.fixture
def phone(shared_tab):
    with _borrowed(shared_tab(_PHONE)) as page:
        yield page


@pytest.fixture
def other_page(browser):
    """For a report, or another server."""
    with _tab(browser, _DESKTOP) as page, _watched(page):
        yield page
