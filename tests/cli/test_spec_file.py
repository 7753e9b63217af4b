from pathlib import Path

import pytest

from framesearch_app.cli.errors import CommandError
from framesearch_app.cli.spec_file import read_spec_file

BLACKBOX = '\n[blackbox]\ncommand = ["echo"]\n'
SPAN = '[[variables]]\nname = "Flügel"\nstart = 30.0\n'


def read(text, encoding="utf-8", name="wing.toml"):
    Path(name).write_bytes(text.encode(encoding))
    return read_spec_file(Path(name))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_spec_reads_the_same_however_it_was_saved(encoding, line_end):
    file = read((SPAN + BLACKBOX).replace("\n", line_end), encoding)

    assert file.spec["variables"] == [{"name": "Flügel", "start": 30.0}]
    assert ["save it as UTF-8" in notice for notice in file.notices] == [True] * (encoding == "cp1252")


def test_a_code_page_in_a_comment_needs_no_notice():
    assert read("x0 = [1.0]  # 20 °C" + BLACKBOX, "cp1252").notices == []


@pytest.mark.parametrize("name", ["、長さ".encode("cp932"), "größe".encode() + b"\xe9"])
def test_a_name_that_its_encoding_spoils_is_refused_with_that_cause(name):
    with pytest.raises(CommandError, match=r"(?s)variables\[0\].name: .*save it as UTF-8"):
        read(SPAN.replace("Flügel", name.decode("latin-1")) + BLACKBOX, "latin-1")


def test_the_session_is_named_after_the_file():
    assert read("x0 = [1.0]" + BLACKBOX, name="my wing (2).toml").name == "my-wing-2"


def test_declared_outputs_give_the_count_of_constraints():
    assert read("x0 = [1.0]" + BLACKBOX + 'outputs = ["EB", "OBJ", "PB"]').spec["constraints"] == 2


def test_a_variable_that_never_reaches_the_program_is_pointed_out():
    file = read('x0 = [1.0, 2.0]\n[blackbox]\ncommand = ["echo", "{x1}"]')

    assert file.notices == ["no placeholder passes x2 to the program."]


def test_a_file_that_the_trial_folder_will_lack_is_pointed_out():
    for file in "sim.py", "mesh":
        Path(file).touch()

    (notice,) = read('x0 = [1.0]\n[blackbox]\ncommand = ["python3", "sim.py", "mesh"]\ncopy = ["mesh"]').notices

    assert 'list it under `copy`, or write "{spec_dir}/sim.py"' in notice


@pytest.mark.parametrize(
    ("text", "start", "fix"),
    [
        ("x0 = [1.0]\nmax_eval = 5" + BLACKBOX, "max_eval:", "'max_evals'"),
        (SPAN + "lower = 40" + BLACKBOX, "variables[0].start:", "outside the bounds"),
        ("x0 = [1.0]\nseed = 2024-01-01" + BLACKBOX, "seed:", ""),
        ("x0 = [1.0]\nname = 5" + BLACKBOX, "name:", ""),
        ("variables = [1]" + BLACKBOX, "variables[0]:", ""),
        (SPAN + "max_evals = 5" + BLACKBOX, "variables[0].max_evals:", "top of the file"),
        (BLACKBOX + "x0 = [1.0]", "blackbox.x0:", "top of the file"),
        ("x0 = [1.0]\ntimeout = 5" + BLACKBOX, "timeout:", "below a [blackbox] line"),
        ("x0 = [1.0]" + BLACKBOX + "timout = 5", "blackbox.timout:", "'timeout'"),
        ("x0 = [1.0]" + BLACKBOX + "timeout = -5", "blackbox.timeout:", "above 0"),
        ("x0 = [1.0]\n[black_box]", "black_box:", "Did you mean [blackbox]?"),
        ("x0 = [1.0]\n[blackbox]", "blackbox.command:", "missing"),
        ('x0 = [1.0]\n[blackbox]\ncommand = ["./gone"]', "blackbox.command:", "no program './gone'"),
        ("x0 = [1.0]", "blackbox:", "missing"),
        ("\r\n", "it is empty", ""),
        ("\nnorm = l1", "not valid TOML", "Put text in double quotes.\n  2 | norm = l1"),
        ("norm = “l1”", "not valid TOML", "straight quotes"),
        ("target = 1,5", "not valid TOML", "with a point"),
        ("x0 = [1., .5]", "not valid TOML", "a digit on each side"),
        ("lower = [null]", "not valid TOML", "-inf"),
        (r'command = ["C:\sim"]', "not valid TOML", "backslash"),
        ("x0 = [1.0", "not valid TOML", "end of document"),
        pytest.param("x0 = " + "[" * 100_000, "not valid TOML", "nested too deeply", id="deep"),
        pytest.param("#" * 5_000_000, "it has more than", "bytes", id="huge"),
        ("PK\x03\x04" + "\0" * 50, "it is not a text file", ""),
    ],
)
def test_a_mistake_names_the_file_the_field_and_the_fix(text, start, fix):
    with pytest.raises(CommandError) as mistake:
        read(text)

    assert str(mistake.value).startswith(f"wing.toml: {start}")
    assert fix in str(mistake.value)
