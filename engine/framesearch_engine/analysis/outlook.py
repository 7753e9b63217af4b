"""The outlook from the trials, and its sentence."""

import numpy as np

from framesearch_formats.wording import counted

from ..data.trail import Trail
from ..outlook import Outlook, outlook_of
from ..spec import Spec
from .document import OutlookInWords
from .draft import Draft, blank_analysis
from .evidence import Evidence


def outlook_in_words(spec: Spec, evidence: Evidence, runs: int | None = None) -> OutlookInWords:
    if evidence.outlook:
        outlook = evidence.outlook(runs)
    else:
        outlook = outlook_of(spec, _trail(spec, evidence), runs, evidence.stop_reason)
    if isinstance(outlook, str):
        return OutlookInWords(outlook=None, note=outlook)
    return OutlookInWords(outlook=outlook, note=_sentence(spec.of_designs, outlook))


def _trail(spec: Spec, evidence: Evidence) -> Trail:
    values = spec.costs(evidence.values, evidence.objectives)
    is_feasible = (np.array(evidence.violations) == 0) & ~np.isnan(values[:, 0])
    was_asked, searched = np.diff(evidence.spent, prepend=0) > 0, evidence.evaluations - evidence.revised_at
    return Trail.of(len(spec.all_variables) + 1, searched, values, is_feasible, was_asked)


def _sentence(spec: Spec, outlook: Outlook) -> str:
    lead, figures = f"The next {counted(outlook.runs, 'evaluation')}", (outlook.expected, outlook.bound)
    lead += " is expected to" if outlook.runs == 1 else " are expected to"
    if spec.objectives:
        expected, bound = (f"{float(f'{100 * share:.2g}'):g}%" for share in figures)
        return f"{lead} add {expected} to the front's hypervolume, and more than {bound} only one time in ten."
    draft = Draft(spec, blank_analysis(spec, 0))
    expected, bound = (draft.amount(float(f"{gain:.2g}"), draft.objective_name, 6) for gain in figures)
    change = f"{'raise' if spec.maximize else 'lower'} {draft.objective}"
    return f"{lead} {change} by {expected}, and by more than {bound} only one time in ten."
