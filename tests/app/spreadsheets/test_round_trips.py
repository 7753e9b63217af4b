"""An export, imported, gives the same best and the same front. Imported again, it adds nothing."""

import io
from collections import Counter

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from framesearch_client import Client, RequestError, importing
from tests.app.driving import Session, strict

WIDTH = {"name": "width", "lower": 1.0, "upper": 3.0}
GRADE = {"name": "grade", "choices": [1, 2.5, "steel", False]}
GOALS = {
    "one": {"objective": "mass * price"},
    "several": {"objectives": ["mass * price", {"of": "lift", "maximize": True}]},
    "fit": {"objective": "sag - 1", "norm": "squares"},
}
REVISIONS = [
    {"variables": [WIDTH | {"upper": 2.5}, GRADE]},
    {"variables": [WIDTH, GRADE | {"choices": [2.5, "steel"]}]},
    {"variables": [WIDTH, GRADE]},
    {"derived": {"mesh": "8", "price": "2"}},
    {"derived": {"mesh": "20", "price": "3"}},
    {"derived": {"mesh": "20", "price": "2"}},
    {"constraints": ["lift >= 2", "noise <= 1"]},
    {"constraints": ["lift >= 1"]},
]

# Few different numbers, so that points and values repeat.
small = st.sampled_from([0.0, 1.0, 2.0, 1 / 3])
outputs = st.fixed_dictionaries(
    {"mass": small, "lift": small, "sag": st.lists(small, min_size=2, max_size=2)}, optional={"noise": small}
)
results = st.tuples(
    st.just("tell"),
    st.tuples(st.sampled_from([1.0, 2.0, 3.0]), st.sampled_from(GRADE["choices"])),
    st.one_of(outputs, outputs, outputs, st.none()),
    st.sampled_from(["a1", "a1", "b2"]),
    st.sampled_from([None, (), ("mesh",), ("mesh", "price")]),
)
actions = st.one_of(
    *[results] * 4,
    st.tuples(st.just("exclude"), st.integers(0, 20)),
    st.tuples(st.just("revise"), st.sampled_from(REVISIONS)),
)


def act(session, verb, *details):
    if verb == "revise":
        session.revise(**details[0])
    elif verb == "exclude":
        if trials := session.trials():
            session.exclude(trials[details[0] % len(trials)]["id"])
    else:
        x, outputs, setup, used = details
        session.post("queue", {"points": [{"x": list(x)}]})  # It is refused if a revision has forbidden the point.
        for trial in session.ask():
            said = {} if used is None else {"placeholders": {name: trial["derived"][name] for name in used}}
            result = {"outputs": outputs} if outputs else {"failed": "no licence"}
            session.tell(trial["id"], **result, **said, setup=setup)


def answer(session):
    """Without ids: the results that count, the designs of the best and the front, and their values."""
    state = session.read()
    counting = [row for row in session.trials() if not (row["excluded"] or row["unfit"] or row["failed"])]
    rows = Counter(repr([row[field] for field in ("x", "value", "values", "derived", "feasible")]) for row in counting)
    chosen = [*filter(None, [state["best"]]), *strict(session.http.get(f"{session.path}/front"))["trials"]]
    designs = repr([[each["x"], each["feasible"], each["derived"]] for each in chosen])
    values = [value for each in chosen for value in each["values"] or [each["value"]]]
    return rows if state["spec"].get("noisy") else set(rows), designs, values


def assert_same(one, other, noisy):
    """An estimate of a mean depends a little on the order in which the results came."""
    assert one[:2] == other[:2]
    assert one[2] == (pytest.approx(other[2], abs=0.02) if noisy else other[2])


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("goal", GOALS)
@settings(max_examples=8, derandomize=True, deadline=None, database=None, phases=[Phase.generate])  # Shrinking is slow.
@given(history=st.lists(actions, min_size=6, max_size=12))
def test_an_export_gives_the_same_best_and_front(http, goal, noisy, history):
    spec = {"variables": [WIDTH, GRADE], "derived": {"mesh": "20", "price": "2"}, "constraints": ["lift >= 1"]}
    source = Session.create(http, **spec, **GOALS[goal], noisy=noisy, method="auto", tolerance=0)
    for action in history:
        act(source, *action)
    copy = Session.create(http, **source.read()["spec"] | {"name": f"{source.name}-copy"})
    exported = source.export()

    strict(copy.post_csv(exported))

    assert_same(answer(copy), expected := answer(source), noisy)
    assert [strict(each.post_csv(exported))["imported"] for each in (copy, source)] == [0, 0], exported.decode()
    assert_same(answer(source), expected, noisy=False)


def test_with_noise_every_replicate_counts_and_a_repeated_import_adds_none(http):
    session = Session.create(http, variables=[WIDTH], objective="broke", noisy=True, method="auto")
    rows = ["1,1"] * 3 + ["1,0"] * 17 + ["3,0"] * 8 + ["3,1"] * 12
    table = "\n".join(["width,broke", *rows]).encode()

    first, second = strict(session.post_csv(table)), strict(session.post_csv(table))
    longer = strict(session.post_csv(table + b"\n1,0"))

    assert (first["imported"], first["best"]["x"], second["imported"], longer["imported"]) == (40, [1.0], 0, 1)
    assert "If they are new replicates" in second["import_notes"][-1]


def test_a_valid_result_that_equals_an_excluded_one_is_kept(http):
    copy = Session.create(http, variables=[WIDTH])

    imported = strict(copy.post_csv(b"width,value,excluded\n1,5,true\n2,9,false\n1,5,false\n"))

    assert (imported["best"]["value"], imported["excluded"]) == (5, 1)


def test_an_exclusion_is_carried_onto_its_source_and_never_undone(http):
    session = Session.create(http, variables=[WIDTH])
    before = b"width,value,excluded\n1,5,false\n2,9,false\n"
    session.post_csv(before)

    marked, again = strict(session.post_csv(before.replace(b"5,false", b"5,true"))), strict(session.post_csv(before))

    assert [(each["best"]["value"], each["imported"]) for each in (marked, again)] == [(9, 0), (9, 0)]
    assert "have excluded these trials" in marked["import_notes"][-1]


@pytest.mark.parametrize(
    ("mesh", "area", "unfit"), [("8", "1.52", 0), ("", "1.5241", 0), ("20", "", 1), ("8", "1.6", 1)]
)
def test_a_tables_placeholders_may_be_rounded_but_not_other_values(http, mesh, area, unfit):
    session = Session.create(http, variables=[WIDTH], objective="mass", derived={"mesh": "8", "area": "width^2"})

    imported = strict(session.post_csv(f"width,mesh,area,mass\n1.23456,{mesh},{area},3\n".encode()))

    assert imported["unfit"] == unfit


@pytest.mark.parametrize("output", ["mass", "setup"])
def test_setups_come_back_beside_an_output_of_that_name(http, output):
    source, copy = (Session.create(http, variables=[WIDTH], objective="mass") for _ in range(2))
    source.add({"x": [1.0], "outputs": {"mass": 2.0, output: 2.0}, "setup": "a1"})

    copy.post_csv(source.export())

    assert [(row["setup"], row["outputs"]) for row in copy.trials()] == [("a1", {"mass": 2.0, output: 2.0})]


@pytest.mark.parametrize("limit", [{"max_body_bytes": 700}, {"max_results": 25}, {}])
def test_a_file_over_a_limit_is_sent_in_parts_and_its_replicates_all_count(serving, monkeypatch, limit):
    http = serving(**limit)
    if not limit:
        monkeypatch.setattr(importing, "_LARGEST_BODY", 500)
        monkeypatch.setattr(importing, "_PART_BYTES", 300)
    rows = [f'{1 + k % 10 / 5:.1f};{k % 2};"a;\nb"'.replace(".", ",") for k in range(100)]
    table = "\n".join(["Tests of May", "width;broke;note", *rows])
    with Client(str(http.base_url)) as client:
        session = client.create(variables=[WIDTH], objective="broke", noisy=True)

        with pytest.raises(RequestError, match=r"row 103, column width: .*not imported.* Earlier parts of the file"):
            session.import_csv(io.BytesIO(f"{table}\n7;0;".encode("utf-16")))
        tallies = [session.import_csv(io.BytesIO(table.encode())) for _ in range(2)]

    assert [(each.state.added, each.taken + each.skipped) for each in tallies] == [(100, 100)] * 2
    assert tallies[1].taken == 0
