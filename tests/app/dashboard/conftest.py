import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


# Not for the whole test run: Playwright keeps an event loop on this thread while it is open.
@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def page(browser):
    """A page on which any script error, breach of the security policy or request to another host fails the test."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(60_000)
    page = context.new_page()
    faults, page.addresses = [], []
    page.on("pageerror", lambda error: faults.append(error.stack))

    def note_complaint(line):
        # The browser reports each 401 and 404 too, which some pages expect.
        if line.type in ("error", "warning") and not line.text.startswith("Failed to load resource"):
            faults.append(line.text)

    page.on("console", note_complaint)
    page.on("request", lambda request: page.addresses.append(request.url))
    yield page
    context.close()
    assert faults == []
    assert [url for url in page.addresses if not url.startswith(("http://127.0.0.1:", "file:", "data:", "blob:"))] == []
