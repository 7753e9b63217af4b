"""A state saved by any release opens, and its run carries on."""

import gzip
import json
from pathlib import Path

import pytest

from framesearch_engine import Optimizer
from framesearch_engine.optimizer import STATE_VERSION
from framesearch_engine.state import _CLASSES
from tests.engine.driving import drive, tell
from tests.engine.fixtures.make_states import black_box, fresh_states, tags

RELEASED = [1]


def states(version):
    return json.loads(gzip.decompress((Path(__file__).parent / "fixtures" / f"states-{version}.json.gz").read_bytes()))


@pytest.mark.parametrize("version", RELEASED)
def test_each_state_opens_and_reaches_the_minimum(version):
    for state in states(version):
        optimizer = Optimizer.from_state(state)
        f, lowest = black_box(optimizer.spec.norm), 1.5 if optimizer.spec.norm else 1.0
        assert optimizer.evaluations > 0
        assert optimizer.best.params.keys() == {"width", "rate", "ribs", "material"}

        for trial in optimizer.pending:
            tell(optimizer, trial, f)
        optimizer.update(target=lowest + 1e-3, max_evals=optimizer.evaluations + 5000)
        drive(optimizer, f)

        assert optimizer.stop_reason == "target"


def test_the_present_format_comes_back_unchanged_with_every_saved_class():
    present = states(STATE_VERSION) if STATE_VERSION in RELEASED else fresh_states()

    assert [Optimizer.from_state(state).to_state() for state in present] == present
    assert tags(present) >= set(_CLASSES)
