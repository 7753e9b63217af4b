import re
from pathlib import Path

import pytest

from framesearch_app.errors import StartupError
from framesearch_app.settings import Settings, load_settings


def test_a_wrong_setting_is_named_without_its_value(monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_TOKEN", "two words")

    with pytest.raises(StartupError, match=r"FRAMESEARCH_TOKEN.*no spaces") as refused:
        load_settings()

    assert "two words" not in str(refused.value)


def test_a_flag_overrides_the_environment_unless_it_is_absent(monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_PORT", "9000")

    assert (load_settings(port=None).port, load_settings(port=0).port) == (9000, 0)


@pytest.mark.parametrize("link", ["tcp://10.96.0.7:80", "tcp://[fd00::7]:443"])
def test_the_port_that_kubernetes_sets_for_a_service_is_not_ours(monkeypatch, link):
    monkeypatch.setenv("FRAMESEARCH_PORT", link)

    assert load_settings().port == 8000


def test_any_other_port_that_is_no_number_is_refused(monkeypatch):
    monkeypatch.setenv("FRAMESEARCH_PORT", "localhost:9000")

    with pytest.raises(StartupError, match="FRAMESEARCH_PORT"):
        load_settings()


def test_the_manual_lists_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()

    listed = dict(re.findall(r"^\| `FRAMESEARCH_(\w+)` \| `?([^ `]+)", manual, re.MULTILINE))

    assert listed == {
        name.upper(): str(field.default or "none").removesuffix(".0") for name, field in Settings.model_fields.items()
    }
