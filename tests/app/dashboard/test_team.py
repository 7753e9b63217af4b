import pytest
from playwright.sync_api import expect

from tests.app.dashboard.browsing import MARKUP, button, downloaded, least_can, visit
from tests.app.driving import strict

pytestmark = pytest.mark.slow


@pytest.fixture
def session(serving):
    session = least_can(serving(token="boss"), 3)
    session.update(max_evals=10)
    session.tell(session.ask()[0]["id"], failed="no mesh")
    session.enqueue([5.0, 5.0])
    for id, path, content in (session.read()["best"]["id"], "out/job%231.frd", "stresses"), (4, "stderr.log", MARKUP):
        strict(session.http.put(f"{session.path}/trials/{id}/files/{path}", content=content))
    strict(session.http.put(f"{session.path}/blackbox", json={"table": {"command": ["ccx"]}}))
    return session


def sign_in(page, session, role, only=None):
    token = strict(session.http.post("/v1/tokens", json={"name": role, "role": role, "session": only}))["token"]
    page.goto(f"{session.http.base_url}/#/{session.name}")
    page.get_by_label("Token").fill(token)
    button(page, "Sign in").click()
    return page


def test_a_viewer_gets_the_files_the_log_and_the_command_that_joins(other_page, session):
    page = visit(sign_in(other_page, session, "viewer"), session)

    assert downloaded(page, "Download out/job#1.frd") == b"stresses"
    command = f"framesearch worker --server {session.http.base_url} --session {session.name} --accept "
    expect(page.locator("#join pre")).to_have_text(command + session.read()["blackbox"])
    button(page.locator("#trials"), "Open trial 4").click()
    expect(page.locator("dialog pre.log")).to_have_text(MARKUP)


@pytest.mark.parametrize(
    ("role", "offered"),
    [
        ("viewer", set()),
        ("worker", {"Run by hand"}),
        ("owner", {"Run by hand", "Stop", "More budget", "Withdraw", "Exclude", "Try a changed copy"}),
    ],
)
def test_only_the_buttons_that_the_role_allows_are_shown(other_page, session, role, offered):
    page = visit(sign_in(other_page, session, role), session)
    button(page.locator("#trials"), "Open trial 4").click()
    expect(page.locator("dialog pre.log")).to_be_visible()

    shown = set(
        page.locator(".actions button:visible, #queue button:visible, dialog footer button:visible").all_text_contents()
    )

    assert shown == offered | {"Download CSV", "Save report"}


def test_a_token_for_another_session_is_told_so(other_page, session):
    expect(sign_in(other_page, session, "owner", "other").locator("main")).to_contain_text("only for the session other")
