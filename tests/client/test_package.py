import ast
import sys
from pathlib import Path

import framesearch_client


def test_the_client_imports_nothing_of_the_servers():
    imported = set()
    for path in Path(framesearch_client.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.partition(".")[0])

    assert imported - sys.stdlib_module_names == {"filelock", "httpx", "psutil", "framesearch_formats"}


def test_the_public_names_are_these_and_no_others():
    classes = {name for name, member in vars(framesearch_client).items() if isinstance(member, type)}

    assert classes == set(framesearch_client.__all__)
    assert classes == {
        *("Client", "Session", "Command"),
        *("Trial", "Best", "TrialRecord", "Receipt", "SessionState", "Tally", "Rehearsal", "Shared"),
        *("ClientError", "RequestError", "UnreachableError", "BlackBoxError", "EvaluationError"),
    }
