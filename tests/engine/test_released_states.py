"""A state saved by any release opens, and its run carries on."""

import gzip
import json
from pathlib import Path

import pytest

from framesearch_engine import Optimizer
from framesearch_engine.optimizer import STATE_VERSION
from framesearch_engine.state import _CLASSES
from tests.engine.driving import drive, tell
from tests.engine.fixtures.make_states import ENQUEUED, black_box, fresh_states, go_on_with_outputs, tags

RELEASED = [1, 2, "2-final"]  # The last is as release 0.2 itself wrote format 2.


def states(version):
    return json.loads(gzip.decompress((Path(__file__).parent / "fixtures" / f"states-{version}.json.gz").read_bytes()))


@pytest.mark.slow
@pytest.mark.parametrize("version", RELEASED)
def test_each_state_opens_and_reaches_the_minimum(version):
    for optimizer in map(Optimizer.from_state, states(version)):
        if optimizer.spec.takes_outputs:
            continue
        f, lowest = black_box(optimizer.spec.norm), 1.5 if optimizer.spec.norm else 1.0
        assert optimizer.evaluations > 0
        assert optimizer.best.params.keys() == {"width", "rate", "ribs", "material"}

        for trial in optimizer.pending:
            tell(optimizer, trial, f)
        target = lowest + (0.05 if optimizer.spec.noisy else 1e-3)
        optimizer.update(target=target, max_evals=optimizer.evaluations + 5000)
        drive(optimizer, f)

        assert optimizer.stop_reason == "target"


@pytest.mark.slow
@pytest.mark.parametrize(("version", "count"), [(2, 3), ("2-final", 6)])
def test_states_with_outputs_keep_their_open_trials_and_their_queue(version, count):
    optimizers = [each for each in map(Optimizer.from_state, states(version)) if each.spec.takes_outputs]

    assert [(each.evaluations, len(each.pending), each.queued) for each in optimizers] == [(15, 2, 1)] * count
    for optimizer in optimizers:
        assert optimizer.best.outputs.keys() == {"r", "spare"}
        assert optimizer.ask()[0].x == ENQUEUED
        go_on_with_outputs(optimizer, 20)
        assert optimizer.front[0].value < 1.9


def test_the_present_format_comes_back_unchanged_with_every_saved_class():
    present = states(STATE_VERSION) if STATE_VERSION in RELEASED else fresh_states()

    assert [Optimizer.from_state(state).to_state() for state in present] == present
    assert tags(present) >= set(_CLASSES)
