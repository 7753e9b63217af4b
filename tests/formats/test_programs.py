"""Tables set out as well-known programs set them out. The texts are imitations, with numbers of our own."""

import struct

import pytest

from framesearch_formats.reading import Rule, read_outputs

MISSING, AMBIGUOUS = "missing", "ambiguous"
SWMM = """
  ******************
  Node Depth Summary
  ******************

  ------------------------------------------------------------
                           Average  Maximum  Time of Max
                             Depth    Depth   Occurrence
  Node           Type       Meters   Meters  days hr:min
  ------------------------------------------------------------
  12             JUNCTION     0.25     1.50     0  03:15
  Inlet          JUNCTION     0.50     2.25     0  03:20
  O1             OUTFALL      0.75     0.50     0  03:35


  *********************
  Node Flooding Summary
  *********************

  No nodes were flooded.


  ***********************
  Outfall Loading Summary
  ***********************

  -------------------------------------
                   Flow     Avg    Peak
  Outfall Node     Pcnt     CMS     CMS
  -------------------------------------
  31              60.00   1.125   9.500
  O1              80.00   0.250   0.750
  -------------------------------------
  System          70.00   1.375  10.250
"""
FORCES = "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n"
FORCES += "1 \t(3.5 20 0)\t(1.5 0.25 0)\n2 \t(4.5 21 0)\t(1.25 0.5 0)\n"
ENERGY = "Date/Time,Zone:Air [C](Hourly),Fan [W](TimeStep),Gas [J](Daily) \n 01/01  00:30:00,,5.0\n"
ENERGY += " 01/01  01:00:00,20.5,6.0\n 01/01  24:00:00,21.0,4.0,900.0\n 01/02  00:30:00,,5.5\n"
GRACE = '# gmx energy Pressure\n@    title "Pressure"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n'
GRACE += '@ s0 legend "Pressure"\n@ s1 legend "Kinetic En."\n@ s2 legend "Volume"\n 0.0 1.5 30 7\n 1.0 2.5 31 8\n'
TOUCHSTONE = (
    "# GHz S RI R 50\n!freq re im\n1 0.25 0.5 ! first\n! Port Impedance 50 0\n2 0.5 0.25\n! the second band\n3 0.75 0\n"
)
PEST = "W1 01/01/2020 00:00:00 0.25\nW2 01/01/2020 00:00:00 7\nW1 02/01/2020 00:00:00 -0.5\n"
LAMMPS = "Step Temp TotEng\n   0 1.5 -4.5\n 100 0.75 -4.25\nLoop time of 0.17 on 1 procs for 100 steps with 40 atoms\n"
SU2 = "+------------------+\n|  Inner_Iter|  CD|\n+------------------+\n|           0| 0.5|\n|           1|0.25|\n"
RDB = "# A gauge\nagency\tsite\tdatetime\tflow\tcode\n5s\t15s\t20d\t14n\t10s\nUSGS\t08\t2005-01-01 00:00\t210\tA\n"
ABAQUS = """
                 N O D E   O U T P U T

  THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U1             U2
            NOTE

          7      1.5000E-03    -2.5000E-01
          8      1.2500E-03    -5.0000E-01

 MAXIMUM         1.5000E-03    -2.5000E-01
 AT NODE               7             7
"""
NASTRAN = """
                D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2
             1      G      0.0            0.0
             2      G      1.500000E-03  -2.500000E-01
"""


@pytest.mark.parametrize(
    ("text", "rule", "expected"),
    [
        (SWMM, {"after": "Node Depth Summary", "column": 4, "rows": "all"}, [1.5, 2.25, 0.5]),
        (SWMM, {"after": "Node Depth Summary", "column": 4, "row": "Inlet"}, 2.25),
        (SWMM, {"after": "Node Depth Summary", "column": 3, "row": "12"}, 0.25),
        (SWMM, {"after": "Node Depth Summary", "column": 2, "row": "31"}, MISSING),
        (SWMM, {"after": "Node Depth Summary", "column": "Peak"}, MISSING),
        (SWMM, {"after": "Node Flooding Summary", "column": 2}, MISSING),
        (SWMM, {"after": "Node Flooding Summary"}, MISSING),
        (SWMM, {"after": "Outfall Loading", "column": 4, "rows": "all"}, [9.5, 0.75]),
        ("Links\nInlet 0.5\nO1 0.75", {"after": "Links", "column": 2, "rows": "all"}, [0.5, 0.75]),
        (SWMM, {"after": "Outfall Loading", "column": "Peak", "row": "System"}, 10.25),
        (SWMM, {"column": "Peak", "rows": "max"}, 9.5),
        (SWMM, {"column": 3, "row": "O1", "blocks": "all"}, [0.75, 0.25]),
        (
            "  Wet Weather Inflow ......  1.5  15.25\n  Flooding Loss ......  0.5  5.5",
            {"row": "Wet Weather Inflow", "column": 3},
            15.25,
        ),
        ("id  a    b\nO1     1.5  2.5\nOut 2  3.5  4.5", {"column": 2, "rows": "all"}, AMBIGUOUS),
        (FORCES, {"column": 3, "rows": "all"}, [20, 21]),
        (FORCES, {"column": "viscous_x"}, 1.25),
        ("# Time forces(pressure viscous)\n1 ((3 20 0) (1 0.25 0))", {"column": 6}, 0.25),
        (ENERGY, {"column": "Zone:Air [C](Hourly)", "rows": "all"}, [20.5, 21]),
        (ENERGY, {"column": "Gas"}, 900),
        (ENERGY, {"column": "Fan", "rows": "all"}, [5, 6, 4, 5.5]),
        (ENERGY, {"column": 4, "rows": "all"}, [900]),
        ("step,a,y\n1,4,\n1,,5\n2,3,\n2,,6\n3,2,", {"rows": "all"}, [5, 6]),
        ("t,y,z\n1,5,1\n2,6", {"rows": "all"}, MISSING),
        ("t,z,y\n1,1,5\n2,1,\n3,1,\n4,1,6", {"rows": "max"}, MISSING),
        (GRACE, {"column": "Pressure", "rows": "all"}, [1.5, 2.5]),
        (GRACE, {"column": "Kinetic En."}, 31),
        (GRACE, {"column": "Time"}, 1),
        (GRACE, {"column": "legend"}, MISSING),
        (GRACE.replace('@ s2 legend "Volume"\n', ""), {"column": "Pressure"}, AMBIGUOUS),
        (TOUCHSTONE, {"column": 2, "rows": "all"}, [0.25, 0.5, 0.75]),
        (TOUCHSTONE, {"column": "im", "rows": "all"}, [0.5, 0.25, 0]),
        (PEST, {"column": 4, "rows": "all"}, [0.25, 7, -0.5]),
        (PEST, {"column": 4, "row": "W1", "rows": "all"}, [0.25, -0.5]),
        ("head_a 1.5\nhead_b 2.5\nflow 3", {"column": 2, "rows": "all"}, [1.5, 2.5, 3]),
        ("part,y\nleft,5\nright,6\nTotal,11", {"row": "left"}, 5),
        ("version;x;y\n1.2;31;5,125", {}, 5.125),
        ("y, mm\n5,1", {}, 5.1),
        (
            "Name      mm      mm  big vol    Peak\nS1      2.50    1.50     0.40    4.50   0.25",
            {"column": "Peak"},
            AMBIGUOUS,
        ),
        ("#   V [m/s]  1    y [kW]  2   T [kN]  3\n 3.0 54.5 222.0", {}, 54.5),
        ("# 1:time 2:y\n0 5", {}, 5),
        ('VARIABLES = "x","y"\n1 5', {}, 5),
        ("stage\ty\tflag\n16N\t16N\t1S\n2.5\t30\t*", {"rows": "all"}, [30]),
        (
            "# Power coefficient\n\n1 2\n2 3\n\n# Thrust coefficient\n\n3 4",
            {"after": "Power", "column": 2, "rows": "all"},
            [2, 3],
        ),
        (" -- Mode 1\n\nspan\ts-s disp\n\n0.5\t0.25", {"after": "Mode 1", "column": 2}, 0.25),
        ('id,y,note\na,5,"two\nlines"\nb,6,one', {"rows": "all"}, AMBIGUOUS),
        (LAMMPS, {"column": "TotEng"}, -4.25),
        (LAMMPS, {"column": 2}, 0.75),
        (SU2, {"column": "CD"}, 0.25),
        (RDB, {"column": "flow", "rows": "all"}, [210]),
        (ABAQUS, {"after": "N O D E   O U T P U T", "column": 3, "rows": "all"}, [-0.25, -0.5]),
        (ABAQUS, {"after": "NODE SET TIP", "column": 3, "row": "MAXIMUM"}, -0.25),
        (NASTRAN, {"after": "D I S P L A C E M E N T", "column": 4, "rows": "min"}, -0.25),
        (NASTRAN, {"column": "T1", "row": "2"}, 0.0015),
        ('VARIABLES = "x", "y"\nZONE I=2\n1 5\n2 6', {"rows": "all"}, [5, 6]),
        ("#! FIELDS time y\n#! SET min_y 0\n 0 5\n 1 6", {"rows": "all"}, [5, 6]),
    ],
)
def test_a_table_is_read_as_its_program_means_it(read, text, rule, expected):
    assert read(text, **rule) == expected


@pytest.mark.parametrize("column", [2, "y"])
@pytest.mark.parametrize(
    "above",
    [
        "Overflows\n\nOutlets",
        "Overflows\n  None were found.\n\n    All outlets",
        "Overflows Summary\nOutlet Summary",
        "Overflows\n=========\nnode z\n\nOutlets\n=======",
        "[Overflows]\nall dry\n\n[Outlets]",
    ],
)
def test_after_never_reads_past_the_next_heading(read, above, column):
    assert read(f"{above}\nnode y\n31 9.5\n", after="Overflows", column=column) == MISSING


@pytest.mark.parametrize("rule", [{"column": "y"}, {"after": "Nodes", "column": 2}])
def test_rows_after_a_stray_line_are_not_dropped_in_silence(reading, rule):
    found = reading("Nodes\nid y\n7 5\n9 6\nthe step was cut\n3 8\n", rows="all", **rule)
    assert (found.value, [source.text for source in found.notes[0].sources]) == ([5, 6], ["3 8"])


def test_a_subheading_is_passed_with_a_note(reading):
    found = reading("RESULTS\n\n  Outlets\nnode y\n31 9.5\n", after="RESULTS", column=2)
    assert found.value == 9.5
    assert "further heading" in found.notes[0].reason


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("iteration 5\niteration 6\nstep 2 of 9", MISSING),
        ("The solver has stopped.\nnodes 100\nelapsed 3.5", MISSING),
        ("nodes 100\n1 5\n2 6\nelapsed 3.5", [5, 6]),
        ("t y\n1 5\n\f\nPage 2\nt y\n2 6", [5, 6]),
        ("1 5\n2 6\n\npart time\nmesh 0.5\nsolve 3.5", [5, 6]),
    ],
)
def test_the_lines_of_a_log_are_no_named_rows(read, text, expected):
    assert read(text, column=2, rows="all") == expected


@pytest.mark.parametrize("rule", [Rule(), Rule(file="out.raw")])
def test_a_binary_file_gives_no_rule(tmp_path, rule):
    (tmp_path / "stdout.log").write_text("done\n")
    numbers = struct.pack("<200d", *(k / 7 for k in range(200)))
    (tmp_path / "out.raw").write_bytes(numbers + b"\nstress 4" + numbers)
    assert read_outputs({"stress": rule}, tmp_path).unread["stress"].hints == ()
