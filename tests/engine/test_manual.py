import re
import tomllib
from pathlib import Path

import pytest

from framesearch_engine import InputError, Optimizer, state
from framesearch_engine.methods import METHODS
from tests.engine.driving import drive, reloaded, sphere


def run_snippets(page):
    names = {"__name__": __name__}
    for snippet in re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs" / page).read_text(), re.S):
        exec(snippet, names)
    return names


@pytest.mark.slow
def test_the_snippets_of_the_engines_page_run():
    names = run_snippets("engine.md")

    assert names["design"].x == pytest.approx([0.5 ** (1 / 3), 4 ** (1 / 3)], abs=1e-4)
    assert names["opt"].best.x == pytest.approx([1, 1])
    assert names["price"] == pytest.approx(2, rel=0.01)
    assert names["result"].x == pytest.approx([1, 1], abs=1e-3)
    assert names["points"][0]["x"] == pytest.approx(1, abs=0.3)


def test_the_specs_of_the_formulas_page_need_the_outputs_that_they_name():
    page = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text()

    specs = [Optimizer(**tomllib.loads(text)).spec for text in re.findall(r"```toml\n(.*?)```", page, re.S)]

    assert [spec.output_names for spec in specs] == [["power", "gain", "vc", "ve"], ["sweep", "current"]]


def test_the_code_maps_method_works_once_it_is_named(monkeypatch):
    monkeypatch.setattr(state, "_CLASSES", dict(state._CLASSES))
    monkeypatch.setitem(METHODS, "random", run_snippets("code.md")["RandomSearch"])
    optimizer = Optimizer(x0=[1.0, 2.0], method="random", options={"radius": 0.3}, seed=1)

    drive(optimizer, sphere, 100)

    assert reloaded(optimizer).best.value < 0.01
    for goal in {"noisy": True}, {"objectives": ["a", "b"]}:
        with pytest.raises(InputError, match=r'the method random .*; use method = "auto"'):
            Optimizer(x0=[1.0], method="random", **goal)
