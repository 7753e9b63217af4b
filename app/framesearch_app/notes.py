"""A session's notes: the sentences that say why its answer may not be what it seems."""

from collections.abc import Iterator, Sequence
from typing import Any

from framesearch_app.records import Progress, Receipt, SessionRecord
from framesearch_formats.wording import counted

_MOST_NAMED = 5
_ASSUMPTIONS = {
    "used": (
        "Some results were made with another value of {name}, and their worker did not say whether the simulator uses "
        "it. No formula needs it, so it is assumed to be a placeholder, and they do not count. If it is not, give its "
        "new formula another name."
    ),
    "unused": (
        "Some results were made with another value of {name}, and their worker did not say whether the simulator uses "
        "it. It is assumed that only the formulas do, so they are judged again and count. If the simulator uses it "
        "too, exclude them."
    ),
    "truth": (
        "Some results are from before the spec had fidelities. It is assumed that they were run at the last one, "
        "{name}, so they count as the truth. If they were not, exclude them."
    ),
    "gone": (
        "Some results were run with the placeholder {name}, which the spec no longer has. It is assumed that the "
        "simulator still works with the same value, so they count. If it does not, exclude them."
    ),
}


def notes_of(session: SessionRecord) -> list[str]:
    progress, about = session.progress, session.about or {}
    return [
        *about.get("notes", ()),
        *(progress.findings or ()),
        *(_ASSUMPTIONS[kind].format(name=name) for name, kind in (progress.assumptions or {}).items()),
        *(progress.remarks or ()),
        *notes_on_results(session.name, progress, (about.get("formulas") or {}).get("outputs", ())),
    ]


def notes_on_results(name: str, progress: Progress, needed_outputs: Sequence[str]) -> list[str]:
    """Those that a worker shows at once. They have no counts, so that one stays the same from result to result."""
    return [*_on_setups(name, progress), *_on_lengths(progress, needed_outputs)]


def notes_on_import(session: SessionRecord, receipt: Receipt, result_count: int) -> Iterator[str]:
    if receipt.excluded:
        yield f"rows that are marked as excluded have excluded these trials: {_some(list(map(str, receipt.excluded)))}"
    if uncounted := [trial.unfit for trial in receipt.trials if trial.unfit and not trial.excluded]:
        yield f"{counted(len(uncounted), 'result')} kept, but not counted. Of the first: {uncounted[0]}"
    if session.spec.get("noisy") and receipt.added < result_count:
        yield (
            "rows that equal results which the session has were skipped. If they are new replicates, import one file "
            "that has both the old rows and the new"
        )


def _on_setups(name: str, progress: Progress) -> Iterator[str]:
    setups = {digest: each for digest, each in (progress.setups or {}).items() if each["counting"]}
    if len(setups) < 2:
        return
    best = (progress.best or {}).get("setup")
    listed = [
        digest
        + (f" (first from {each['worker']})" if each["worker"] else " (imported)")
        + (", which has the best result" if digest == best else "")
        for digest, each in setups.items()
    ]
    files = _differing([each["files"] for each in setups.values() if each["files"] is not None])
    yield (
        f"The results come from different input files{f': {_some(files)}' if files else ''}. The setups are "
        f"{_some(listed, '; ')}. If one of them is wrong, `framesearch exclude {name} --setup DIGEST` strikes out its "
        "results."
    )


def _differing(setups: list[dict[str, Any]]) -> list[str]:
    names = sorted({name for files in setups for name in files})
    return [name for name in names if len({files.get(name) for files in setups}) > 1]


def _on_lengths(progress: Progress, needed_outputs: Sequence[str]) -> Iterator[str]:
    for name, counts in (progress.list_lengths or {}).items():
        if counts and len(counts) > 1 and name in needed_outputs:
            lengths, best = sorted(map(int, counts)), ((progress.best or {}).get("outputs") or {}).get(name)
            is_short = isinstance(best, list) and len(best) < lengths[-1]
            yield (
                f"The list {name} has {lengths[-1]} entries in some results, but fewer in others"
                f"{f', and {len(best)} in the best' if is_short and best else ''}. If a run left cases out, a limit "
                "may only seem to be met, so exclude the short results. If the length depends on the design, all is "
                "well."
            )


def _some(names: list[str], separator: str = ", ") -> str:
    return separator.join(names[:_MOST_NAMED]) + (f"{separator}and more" if names[_MOST_NAMED:] else "")
