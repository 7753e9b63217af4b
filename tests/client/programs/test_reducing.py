"""`reduce`, long fields, and the placeholders of a variable that is a list."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from framesearch_client import BlackBoxError, Command, EvaluationError
from framesearch_client.programs.reducing import Reductions
from framesearch_formats.reading import Rule, cutter, read_outputs, results
from tests.client.support import script
from tests.engine.test_formulas import judged

KNOWN = {"a": 1.5, "u": [1.0, 2.0, 4.0, 8.0], "v": [3.0, -1.0, 0.0, 2.5]}
OF_ONE = "-({}) abs({}) sqrt({}) log({}) cos({}) sum({}) mean({}) std({}) max({}) count({}) ({})^2 ({})[1] ({})[::-1]"
OF_TWO = "({})+({}) ({})-({})*a ({})/({}) min({},{}) (({})<=({})) rmse({},{}) nse(u+({}),v*({})) interp({},u,v+({}))"
FORMULAS = st.recursive(
    st.sampled_from([*KNOWN, "2", "pi", "kge(u, v)", "u[1:][0]", "(1 <= u <= 4)"]),
    lambda parts: st.builds(str.format, st.sampled_from(f"{OF_ONE} {OF_TWO}".split()), parts, parts),
    max_leaves=5,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(FORMULAS)
def test_a_worker_works_a_formula_out_as_the_engine_does(formula):
    try:
        expected = judged(formula, **KNOWN).residuals
    except ValueError:
        return  # The engine knows beforehand that a number is no list.
    try:
        value = Reductions({"y": formula}).work_out("y", KNOWN)
    except EvaluationError:
        assert expected is None
    else:
        assert np.ravel(value) == pytest.approx(expected, rel=1e-9, abs=1e-7)


def field(rows):
    tables = {step: "".join(f"{k} {(k * step) % 997 - 900.5:E} 1.0\n" for k in range(rows)) for step in (1, 2)}
    return "".join(f" stresses for step {step}\n\n{table}\n" for step, table in tables.items())


SXX = {"file": "job.dat", "after": "stresses", "column": 2, "rows": "all", "blocks": "all"}


def test_a_field_stays_on_the_worker_and_only_what_is_made_of_it_is_told(create):
    Path("job.dat").write_text(field(60_000))
    script(Path("solve"), 'cp "$1" job.dat; echo "mass = $2"')
    reduce = {"size": "abs(sxx)", "peak": "scale * max(size)", "points": "count(sxx)", "ends": "sxx[::119999]"}
    command = Command(commands=[["./solve", "{spec_dir}/job.dat", "{x1}"]], read={"sxx": SXX}, reduce=reduce)
    session = create(x0=[2.0], objective="mass + peak", derived={"scale": "x1 / 4"}, max_evals=1)

    best = session.run(command).best

    assert best.outputs == {"mass": 2.0, "peak": 450.25, "points": 120_000, "ends": [-900.5, 119998 % 997 - 900.5]}


@pytest.mark.parametrize("rows", ["all", "max", "min", "first", "last"])
def test_the_short_way_through_a_long_field_gives_the_same_numbers(tmp_path, rows):
    (tmp_path / "job.dat").write_text(field(30_000))
    steps = [[(k * step) % 997 - 900.5 for k in range(30_000)] for step in (1, 2)]
    whole, ends = [*steps[0], *steps[1]], {"first": [each[0] for each in steps], "last": [each[-1] for each in steps]}

    found = read_outputs({"sxx": Rule(**SXX | {"rows": rows})}, tmp_path).outputs["sxx"]

    assert found == ({"all": whole, "max": max(whole), "min": min(whole)} | ends)[rows]


def test_a_field_past_the_limit_is_refused(tmp_path, monkeypatch):
    for module in results, cutter:
        monkeypatch.setattr(module, "LONGEST_LIST", 20_000)
    (tmp_path / "job.dat").write_text(field(60_000))

    assert read_outputs({"sxx": Rule(**SXX)}, tmp_path).unread["sxx"].reason.startswith("a list may have 20,000")


@pytest.mark.parametrize(
    ("printed", "reason"),
    [("s = [1, nan]", "'s' has no finite value"), ("t = 1", "it needs s, and standard output has no")],
)
def test_a_formula_with_no_value_fails_the_trial_and_says_why(printed, reason):
    with pytest.raises(EvaluationError, match=reason):
        Command(["sh", "-c", f"echo '{printed}'"], reduce={"peak": "max(s)"})([1.0])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reduce": {"peak": "maxx(s)"}}, "reduce.peak: .*did you mean 'max'"),
        ({"reduce": {"s": "max(s)"}}, "reduce.s: it uses itself"),
        ({"reduce": {"e": "rmse(s, cal.q)"}}, "a worker sees one run and no data"),
        ({"reduce": {"s": "max(t)"}, "read": {"s": {}}}, "has a rule in `read` too"),
        ({"reduce": ["max(s)"]}, "a table of formulas"),
    ],
)
def test_a_mistake_in_reduce_is_found_at_once(fields, message):
    with pytest.raises(BlackBoxError, match=message):
        Command(["true"], **fields)


def test_a_list_is_filled_in_whole_or_by_entry_and_listed_whole(create):
    Path("deck").write_text("{t} | {t:.2f} | {t[1]} ${t}\n")
    session = create(variables=[{"name": "t", "size": 2, "start": [1, 2.5]}], objective="total", max_evals=1)
    command = Command(["echo", "total = {t[0]}"], templates=["deck"])

    state = session.run(command)

    assert (command.best_folder(state) / "deck").read_text().startswith("1.0 2.5 | 1.00 2.50 | 2.5 ${t}\n")
    assert state.best.params == session.trials()[0].params == {"t": [1.0, 2.5]}
    assert session.add({"t": [0, 0]}, outputs={"total": 0}).best.x == [0, 0]
    assert session.enqueue({"t[1]": 4}).taken == session.enqueue({"t": [5, 6]}).taken == 1
    with pytest.raises(BlackBoxError, match=r"\{t\[2\]\} is no entry of t"):
        Command(["echo", "{t[2]}"]).check(state.spec, state.formulas)
