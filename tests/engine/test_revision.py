import pytest

from framesearch_engine import InputError
from framesearch_engine.spec import parse_spec
from framesearch_engine.spec.revision import carried_over, check_revision

SPAN, RIBS, SKIN = {"name": "span", "start": 1.0}, {"name": "ribs", "start": 4}, {"name": "skin", "choices": ["a", "b"]}
OLD = {"variables": [SPAN, SKIN], "constraints": ["stress"], "norm": "l1"}


@pytest.mark.parametrize(
    "changes",
    [
        {"variables": [SPAN | {"lower": 0.5, "step": 0.25, "log": True}, RIBS, SKIN | {"choices": ["b", "c"]}]},
        {"norm": "squares", "maximize": True, "method": "paper", "seed": 3},
    ],
)
def test_a_change_that_leaves_the_results_their_meaning_is_allowed(changes):
    assert check_revision(parse_spec(OLD), parse_spec(OLD | changes)) is None


@pytest.mark.parametrize(
    ("changes", "way_out"),
    [
        ({"variables": [SKIN]}, "span is gone.*bounds equal to fix it"),
        ({"variables": [SKIN, SPAN]}, r"Keep the order \['span', 'skin'\]"),
        ({"norm": None}, "are residuals, not values.*new session"),
        ({"constraints": ["mass"]}, r"have \['stress'\]"),
        ({"constraints": 2}, "new session"),
    ],
)
def test_any_other_is_refused_with_the_way_out(changes, way_out):
    with pytest.raises(InputError, match=way_out):
        check_revision(parse_spec(OLD), parse_spec(OLD | changes))


def test_an_old_point_had_a_new_variable_at_the_start_that_it_came_with():
    lists = [SPAN], [RIBS, SPAN], [RIBS | {"start": 9}, SPAN, SKIN]
    specs = [parse_spec({"variables": variables}) for variables in lists]

    assert carried_over([2.5], specs) == [4, 2.5, "a"]
    assert carried_over([7, 2.5], specs) == [7, 2.5, "a"]
    assert carried_over([7, 2.5, "b"], specs) == [7, 2.5, "b"]
