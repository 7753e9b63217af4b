"""An output that stands in several places, as for load cases or for a solver's steps."""

import tomllib

import pytest

from framesearch_formats.reading import Rule, read_outputs

STEP = " displacements (vx,vy) for set TIP and time  {}\n\n   7  0.0 {}\n   8  0.0 {}\n"
STEP += "\n total mass for set ARM\n\n  7.5\n\n"
FORMS = {
    "pair": ("case 1\ny = 4\ncase 2\ny = 9\ncase 3\ny = 5\n", {}),
    "pairs on one line": ("y = 4, y = 9, y = 5\n", {}),
    "json": ('{"y": 4}\n{"other": 1}\nlog {"y": 9}\n{\n "y": 5\n}\n', {}),
    "table": ("t y\n1 4\n\nt y\n1 9\n\nt y\n1 5\n", {}),
    "position": ("a b\n1 4\nnext\na b\n1 9\nnext\na b\n1 5\n", {"column": 2}),
    "after": ("peak is 4, peak is 9\npeak is\n 5\n", {"after": "peak is"}),
    "section": (
        "".join(STEP.format(k, 1, y) for k, y in enumerate((4, 9, 5))),
        {"after": "displacements", "column": 3, "rows": "last"},
    ),
    "pattern": ("case\n y 4\ncase\n y 9\ncase\n y 5\n", {"after": "case", "pattern": r"y (\S+)"}),
}
CORNERS = "bw      =  1.5e+03\n meas ac bw when vdb(out)=-3 failed!\n\nbw      =  7.9e+02\n"


@pytest.mark.parametrize("form", FORMS)
def test_blocks_picks_among_the_places_of_every_form(read, form):
    text, fields = FORMS[form]
    picked = [read(text, blocks=blocks, **fields) for blocks in ("all", "first", 2, 3, "last", 4)]
    assert picked == [[4, 9, 5], 4, 9, 5, 5, "missing"]


@pytest.mark.parametrize("form", FORMS)
def test_by_default_the_last_is_read_with_a_note_whose_rules_work(reading, form):
    text, fields = FORMS[form]
    last = reading(text, **fields)
    assert (last.value, last.places) == (5, 3)

    (note,) = last.notes
    lines = note.describe("y", Rule(**fields)).splitlines()
    assert lines[0] == "y stands in 3 places, and only the last is read, though they differ."
    remedied = [reading(text, **tomllib.loads(line)["y"]) for line in lines[-2:]]
    assert [(each.value, each.notes) for each in remedied] == [([4, 9, 5], ()), (5, ())]


def test_places_that_agree_are_counted_and_get_no_note(reading):
    found = reading("y = 2\nsummary\ny = 2.0\n")
    assert (found.places, found.notes) == (2, ())


@pytest.mark.parametrize("fields", [{}, {"after": "y ="}])
def test_a_long_log_gives_its_last_step_and_their_count(reading, fields):
    log = "".join(f"step {step}: y = {step}\n" for step in range(1, 301))
    assert (reading(log, **fields).value, reading(log, **fields).places) == (300, 300)
    assert reading(log, blocks=250, **fields).value == 250


def test_rows_and_blocks_go_together(read):
    text = "".join(STEP.format(1, *each) for each in ((1, 4), (9, 2)))
    rule = {"after": "displacements", "column": 3, "blocks": "all"}
    assert read(text, rows="all", **rule) == read(text, lists=["y"], **rule) == [1, 4, 9, 2]
    assert read(text, rows="max", **rule) == 9
    assert read(text, rows="max", lists=["y"], **rule) == [4, 9]
    assert read("y = 4\ny = 2\ny = 5", rows="min") == 2


@pytest.mark.parametrize(
    "fields",
    [
        {"blocks": "all"},
        {"blocks": 2},
        {"rows": "min"},
        {"after": "bw =", "blocks": "all"},
        {"after": "bw", "blocks": "all"},
        {"pattern": r"^bw\s*=\s*(\S+)", "rows": "all"},
        {"pattern": r"^bw\s*=\s*(\S+)", "rows": "min"},
    ],
)
def test_a_failed_measurement_among_them_fails_the_trial(read, fields):
    assert read(CORNERS, "bw", **fields) == "missing"


def test_a_failure_that_is_not_read_gets_a_note(reading):
    assert "failed in an earlier place" in reading(CORNERS, "bw").notes[-1].reason
    assert "An earlier one has no number" in reading("y = failed twice\ny = 2").notes[0].reason
    assert "may lack an entry" in reading(CORNERS, pattern=r"^\w+ += +(\S+)", rows="all").notes[0].reason
    assert "did not converge" in reading("y = 2\n\n\n\n\nconvergence NOT achieved").notes[0].reason
    assert reading(CORNERS, "bw", blocks="first").value == 1500


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("m1 = 1\n meas ac m2 when v(a)=1 failed!\nm3 = 3", {"pattern": r"^m\d+ = (\S+)", "rows": "all"}),
        ("y = 1\nConvergence failed\n\n\n\ny = 2", {"blocks": "all"}),
        ("t,y\n1,4\nt,y\nt,y\n1,5", {"blocks": "all", "column": "y"}),
        (
            STEP.format(1, 1, 2) + STEP.format(2, 1, 2).replace("   7  0.0 1\n   8  0.0 2\n", ""),
            {"after": "displ", "column": 1, "blocks": "all"},
        ),
    ],
)
def test_no_place_is_left_out_of_a_list(read, text, fields):
    assert read(text, **fields) == "missing"


def test_pairs_beside_the_column_that_rows_reads_get_a_note(reading):
    found = reading("y = 9\n\nstep y\n1 4\n2 5\n", rows="max")
    assert (found.value, found.notes[0].sources[-1].text) == (5, "y = 9")
    assert not reading("step y\n1 4\n2 5\n\ny = 5\n", rows="max").notes


def test_places_in_different_units_are_no_list(read):
    assert read("y = 5 mV\ny = 2 V", blocks="all") == "ambiguous"


def test_the_last_of_several_rows_gets_a_note_unless_they_are_a_history(reading):
    assert "has 2 rows" in reading("case,y\n1,9\n2,4").notes[0].reason
    assert "has 2 matches" in reading("y 9\ny 4", pattern=r"y (\S+)").notes[0].reason
    assert not reading("case,y\n1,9\n2,4", rows="last").notes
    assert not reading("Iteration,y\n1,9\n2,4").notes


def test_a_suggested_rule_keeps_what_rows_asked_for(tmp_path):
    (tmp_path / "stdout.log").write_text("peak stress is 4\npeak stress is 2\npeak stress is 5\n")
    (hint,) = read_outputs({"stress": Rule(rows="min")}, tmp_path).unread["stress"].hints
    assert (hint.rule, hint.value) == ('stress = { after = "peak stress is", rows = "min", blocks = "all" }', 2)
