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


def test_the_manual_lists_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "deployment.md").read_text()

    listed = dict(re.findall(r"^\| `FRAMESEARCH_(\w+)` \| `?([^ `]+)", manual, re.MULTILINE))

    assert listed == {
        name.upper(): str(field.default or "none").removesuffix(".0") for name, field in Settings.model_fields.items()
    }
