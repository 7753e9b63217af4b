"""The words and numbers that a worker and the command line in front of it must agree on."""

LEASE_SECONDS = 30.0
MOST_SLOTS = 1000

# What a program's output may be declared as: our words and NOMAD's, in capitals.
OBJECTIVE_WORDS = frozenset({"OBJECTIVE", "VALUE", "RESIDUAL", "OBJ"})
CONSTRAINT_WORDS = frozenset({"CONSTRAINT", "PB", "EB", "CSTR"})
IGNORED_WORDS = frozenset({"IGNORE", "-", "NOTHING", "EXTRA_O", "BBO_UNDEFINED", "CNT_EVAL"})

NOMAD_INPUT_FILE = "x.txt"

MOST_SETUP_FILES = 200  # That a result names. The digest covers any number.
SETUP_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
