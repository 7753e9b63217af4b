"""`ask` and `tell`, as a person with a spreadsheet uses them."""

import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

from framesearch_formats.wording import spell

SPEC = """
objective = "yield"
maximize = true
max_evals = 12
seed = 1
variables = [{ name = "temp", lower = 40, upper = 120 }, { name = "salt", choices = ["=1+1", "001", "Na, K"] }]
"""


@pytest.fixture
def lab(remote, name):
    Path("lab.toml").write_text(f'name = "{name}"{SPEC}')
    return lambda command, *arguments: remote(command, "lab.toml", *arguments)


def rows_of(file):
    return list(csv.DictReader(io.StringIO(Path(file).read_text("utf-8-sig"))))


def save(file, rows):
    with Path(file).open("w", newline="") as opened:
        writer = csv.DictWriter(opened, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return file


@pytest.fixture
def week(lab):
    """Three rows of four are filled in."""
    assert lab("ask", "--count", 4, "--output", "week.csv").status == 0
    return [row | {"yield": number} for row, number in zip(rows_of("week.csv"), [61, 62, 63, ""], strict=True)]


def test_a_blank_row_comes_again_and_a_changed_setting_is_stored_as_it_was_run(lab, week, client, name):
    week[1]["temp"] = 77.5

    told, again = lab("tell", save("week.csv", week)), lab("tell", "week.csv")
    lab("ask", "--count", 3, "--output", "next.csv")

    assert "Stored 3 results" in told.out
    assert "row 3 is stored as it was run, with temp = 77.5, not" in told.err
    assert "Stored 0 results" in again.out
    assert (following := rows_of("next.csv"))[0] == week[3]
    assert len(following) == 3
    done = client.session(name).trials("done")
    assert [(trial.id, trial.x[0], trial.value) for trial in done] == [
        (int(row["id"]), float(row["temp"]), row["yield"]) for row in week[:3]
    ]


def test_a_corrected_number_needs_replace_and_the_old_ones_stay_excluded(lab, week, client, name):
    lab("tell", save("slip.csv", [week[0] | {"yield": 610}, *week[1:]]))

    refused = lab("tell", save("week.csv", week))
    lab("tell", save("other.csv", [week[0] | {"yield": 16}]), "--replace")
    lab("tell", "week.csv", "--replace")
    repeats = [lab("tell", "week.csv", "--replace"), lab("tell", "slip.csv")]

    assert refused.status == 1
    assert f"row 2 (trial {week[0]['id']})" in refused.err
    assert "Add --replace" in refused.err
    assert all("Stored 0 results" in each.out for each in repeats)
    session = client.session(name)
    results = [(trial.value, trial.excluded) for trial in session.trials("done")]
    assert results == [(610, True), (62, False), (63, False), (16, True), (61, False)]
    assert (session.state().best.value, session.state().evaluations) == (63, 3)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"yield": "6O"}, "row 2, column yield: '6O' is not a number"),
        ({"temp": "hot"}, "row 2, column temp: 'hot' is not a number"),
        ({"id": "9999999"}, "has no trial 9999999"),
        ({"id": "first"}, "row 2, column id: 'first' is no id"),
    ],
)
def test_a_slip_stores_nothing_and_ask_does_not_write_over_the_file(lab, week, client, name, slip, message):
    before = Path(save("week.csv", [week[0] | slip, *week[1:]])).read_bytes()

    told, asked = lab("tell", "week.csv"), lab("ask", "--count", 4, "--output", "week.csv")

    assert (told.status, asked.status) == (1, 1)
    assert message in told.err
    assert "week.csv is not overwritten" in asked.err
    assert (Path("week.csv").read_bytes(), client.session(name).state().evaluations) == (before, 0)


def test_ask_waits_for_a_filled_file_to_be_told_and_then_keeps_it(lab, week, client, name):
    before = Path(save("week.csv", week)).read_bytes()

    assert "it has 3 results that the session does not have" in lab("ask", "-o", "week.csv").err
    assert client.session(name).state().evaluations == 0
    lab("tell", "week.csv")
    assert lab("ask", "-o", "week.csv").status == 0
    assert (Path("week.1.csv").read_bytes(), rows_of("week.csv")) == (before, [week[3]])


def test_a_failure_a_setting_out_of_bounds_and_a_row_of_ones_own_are_all_kept(lab, week, client, name):
    rows = [week[0] | {"yield": "failed"}, week[1] | {"temp": 130}, week[2] | {"id": "", "temp": 50}]

    told = lab("tell", save("week.csv", rows))

    state = client.session(name).state()
    assert (state.failed, state.unfit, state.added, state.pending, state.best.x[0]) == (1, 1, 1, 2, 50)
    assert "row 3 is kept, but does not count: 130.0 is outside the bounds" in told.err
    assert "Stored 0 results" in lab("tell", "week.csv").out


def test_a_row_waits_for_all_its_outputs_and_each_case_has_its_own_row(remote, client, name):
    cases = 'cases = [{ name = "dry", damp = 0 }, { name = "wet", damp = 1 }]\nall_cases = true'
    Path("lab.toml").write_text(f'name = "{name}"\nx0 = [1.0]\nobjective = "case_max(a + b)"\n{cases}')
    remote("ask", "lab.toml", "--count", 2, "-o", "week.csv")
    dry, wet = rows_of("week.csv")

    first = remote("tell", "lab.toml", save("week.csv", [dry | {"a": 1, "b": 2}, wet | {"a": 3}]))
    remote("tell", "lab.toml", save("week.csv", [dry | {"a": 1, "b": 2}, wet | {"a": 3, "b": 4}]))

    assert list(dry) == ["id", "x1", "case", "damp", "a", "b"]
    assert "row 3 has no b yet" in first.err
    assert client.session(name).state().best.value == 7


def test_an_exported_open_trial_that_is_filled_in_and_imported_is_closed(lab, week, remote, client, name):
    remote("export", name, "-o", "all.csv")

    remote("import", name, save("all.csv", [row | {"yield": 50 + k} for k, row in enumerate(rows_of("all.csv"))]))

    state = client.session(name).state()
    assert (state.pending, state.evaluations, state.added) == (0, 4, 0)


def test_a_sheet_saved_by_a_german_spreadsheet(lab, week, client, name):
    lines = [
        f"{row['id']};{float(row['temp']):.9g};{row['salt']};6{k},5;gut".replace(".", ",") for k, row in enumerate(week)
    ]
    Path("woche.csv").write_bytes("\r\n".join(["Woche 1", "ID;Temp;Salt;Yield (%);Notiz", *lines]).encode("utf-16"))

    told = lab("tell", "woche.csv")

    assert "as it was run" not in told.err
    assert [trial.value for trial in client.session(name).trials()] == [60.5, 61.5, 62.5, 63.5]


def test_text_stays_text_in_the_workbook(lab, client, name):
    lab("ask", "--count", 8, "--output", "week.xlsx")
    sheet = (book := openpyxl.load_workbook("week.xlsx")).active

    assert {(cell.value, cell.data_type) for cell in sheet["C"][1:]} == {("=1+1", "s"), ("001", "s"), ("Na, K", "s")}
    for cell in sheet["D"][1:]:
        cell.value = 1.234
    book.save("week.xlsx")
    assert lab("tell", "week.xlsx").err == ""
    assert [(spell(each.x[1]), each.value) for each in client.session(name).trials()] == [
        (cell.value, 1.234) for cell in sheet["C"][1:]
    ]


@pytest.mark.slow
def test_six_weeks_in_the_laboratory(framesearch):
    shutil.copy(Path(__file__).parents[2] / "examples/laboratory/laboratory.toml", "lab.toml")
    measured = {}
    for week in range(6):
        framesearch("ask", "lab.toml", "--count", 8 + (week == 5), "--output", "week.xlsx")
        sheet = (book := openpyxl.load_workbook("week.xlsx")).active
        for id, temperature, minutes, catalyst, solvent, harvest, purity in list(sheet.iter_rows(min_row=2))[
            week == 1 :
        ]:
            if week == 2:
                temperature.value -= temperature.value % 5
            loss = ((temperature.value - 85) / 20) ** 2 + ((minutes.value - 140) / 90) ** 2 + (catalyst.value - 3) ** 2
            harvest.value = round(90 - 4 * loss - 6 * (solvent.value != "ethanol") + id.value % 3 / 5, 1)
            purity.value = round(103 - temperature.value / 10 + id.value % 2 / 10, 1)
            measured[id.value] = temperature.value, harvest.value
        book.save("week.xlsx")
        told = framesearch("tell", "lab.toml", "week.xlsx")
        assert told.status == 0, told.err

    framesearch("export", "lab", "-o", "all.csv")
    assert {int(row["id"]): (int(row["temperature"]), float(row["yield"])) for row in rows_of("all.csv")} == measured
    assert "finished after 48 of 48" in told.out
    assert float(told.out.split("Best value: ")[1].split()[0]) > 87
    assert "nothing more to run" in framesearch("ask", "lab.toml").err
