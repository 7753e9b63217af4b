"""A database of format version 2 opens, and its runs carry on, in every later release."""

import json

from tests.app.driving import Session
from tests.app.store.format_1.make import evaluate
from tests.app.store.format_2.make import GOALS, SAMPLE, SEEN, wing


def has_all_of(now, then):
    """A later release may add fields."""
    if isinstance(then, dict):
        return all(has_all_of(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(has_all_of, now, then))
    return now == then


def test_every_session_is_whole_and_carries_on(opened):
    http, seen = opened(SAMPLE), json.loads(SEEN.read_text())
    assert seen.keys() == GOALS.keys()

    for name, then in seen.items():
        session = Session(http, name)
        assert has_all_of({"session": session.read(), "trials": session.trials()}, then), name
        assert min(then["session"][count] for count in ("failed", "added", "excluded", "unfit", "queued")) > 0

        (held,) = session.ask(worker="node-1")
        session.tell(held["id"], **wing(held["x"]))
        evaluate(session, wing, 10)

        after, following = session.read(), session.trials()[len(then["trials"])]
        assert (held["id"], following["x"]) == (then["trials"][-1]["id"], [23.5, 7, "carbon fibre"])
        assert (after["evaluations"], after["fault"], after["best"]["feasible"]) == (20, None, True)
