"""The dashboard's tests again, in a stock Firefox, which Playwright drives over WebDriver BiDi."""

# ruff: noqa: F401, F403
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.app.conftest import http, new_database, serving
from tests.app.dashboard.conftest import other_page, page, phone, shared_tab
from tests.app.dashboard.test_changing import *
from tests.app.dashboard.test_exploring import *
from tests.app.dashboard.test_pages import *
from tests.app.dashboard.test_screens import *
from tests.app.dashboard.test_team import *

_PREFERENCES = {
    # The tests use 127.0.0.1 alone. With no names looked up, nothing in the background can leave the machine.
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "browser.region.network.url": "",
    "dom.push.connection.enabled": False,
    "app.normandy.enabled": False,
    "app.update.auto": False,
    "extensions.update.enabled": False,
    "extensions.systemAddon.update.enabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "toolkit.telemetry.enabled": False,
    "toolkit.telemetry.unified": False,
    # Playwright cannot set the colour scheme of one page here, so all are dark.
    "layout.css.prefers-color-scheme.content-override": 0,
}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    firefox = shutil.which("firefox-esr") or shutil.which("firefox") or pytest.fail("Install Debian's firefox-esr.")
    with sync_playwright() as playwright:
        downloads = tmp_path_factory.mktemp("downloads")
        browser = playwright.firefox.launch(
            channel="moz-firefox", executable_path=firefox, firefox_user_prefs=_PREFERENCES, downloads_path=downloads
        )
        browser.downloads = downloads
        yield browser
