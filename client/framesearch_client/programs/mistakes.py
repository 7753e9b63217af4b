"""Commands that start, but do not do what their user means."""

import contextlib
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..errors import BlackBoxError

_SHELL_WORD = re.compile(r"[|;&]|&&|\|\||[12&]?>>?|2>&1|<<?")
_SHELL = "a .bat file" if sys.platform == "win32" else '["sh", "-c", "..."]'
_LONGEST_SCRIPT = 100_000
# Each command that returns once its job is queued, and what makes it wait.
_SUBMITTERS = {
    "sbatch": ("sbatch --wait", r"--wait\b(?!-)|\s-\w*W\b"),
    "qsub": ("qsub -W block=true, or with Grid Engine qsub -sync y", r"block=true|-sync\s+y|\s-I\b"),
    "bsub": ("bsub -K", r"\s-(?:K|I\w*)\b"),
    "llsubmit": ("llsubmit -s", r"\s-s\b"),
    "flux submit": ("flux run", r"--wait|--watch"),
    "condor_submit": ("condor_wait after it", r"condor_wait"),
    "oarsub": ("a script that waits for the job", r"\s-I\b"),
    "pjsub": ("pjwait after it", r"pjwait"),
}
_POLLS = re.compile(r"\b(?:squeue|sacct|scontrol|qstat|bjobs|bwait|llq|oarstat|pjstat|condor_q|sleep)\b")


def check_shell_words(arguments: Sequence[str], files: Iterable[str]) -> Iterator[str]:
    """`files` are those that the program could be meant to read."""
    files = set(files)
    for word, following in zip(arguments[1:], [*arguments[2:], ""], strict=False):
        source = following if word == "<" else word[1:] if word.startswith("<") else None
        if source in files:
            raise BlackBoxError(f'command: no shell reads its "<". Take that out, and set stdin = "{source}".')
        if _SHELL_WORD.fullmatch(word):
            advice = f"Use {_SHELL} for a shell line."
            if word == "<":
                advice = "Set `stdin` to have a file read."
            elif ">" in word:
                advice = "What it prints is read and kept without that."
            yield f'no shell runs the command, so the program gets "{word}" as an argument. {advice}'
            return


def check_submitting(arguments: Sequence[str], scripts: Iterable[Path]) -> Iterator[str]:
    code = shell_code(arguments, scripts)
    for name, (waiting, waits) in _SUBMITTERS.items():
        if re.search(rf"(?<![\w.-]){name}(?![\w./-])", code) and not (re.search(waits, code) or _POLLS.search(code)):
            yield (
                f"{name} returns as soon as its job is queued, so the job's number, or nothing, would be read as the "
                f"result. Use {waiting}."
            )
    if re.search(r"\b(?:sbatch|SBATCH)\b.*--signal\b", code):
        yield (
            "a job that ends at the warning of sbatch --signal counts as completed in Slurm. Have it exit with a "
            "status other than 0 then, or its interim value would be read as the result."
        )


def shell_code(arguments: Sequence[str], scripts: Iterable[Path]) -> str:
    """The command and its scripts, without the comments that no scheduler reads."""
    texts = [" ".join(arguments), *map(_script_text, scripts)]
    return re.sub(r"(?m)^\s*#(?!SBATCH|PBS|BSUB|\$).*", "", "\n".join(texts))


def _script_text(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= _LONGEST_SCRIPT and b"\0" not in (data := path.read_bytes()):
            return data.decode(errors="replace")
    return ""
