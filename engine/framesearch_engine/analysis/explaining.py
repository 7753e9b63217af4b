"""The parts of an analysis, put together. Each gives its figures or the reason, and none takes the others down."""

import numpy as np

from ..results import limits_at
from ..spec import Spec
from .document import Analysis, ConstraintAnalysis, LocalMinimum, SearchProgress, VariableAnalysis
from .draft import Draft, Weight
from .evidence import Evidence
from .progress import tell_progress
from .site import Site, Table
from .slices import add_slices


def analysis_of(spec: Spec, evidence: Evidence) -> Analysis:
    analysis = Analysis(
        progress=SearchProgress(evaluations=evidence.evaluations),
        variables=[VariableAnalysis(name=name) for name in spec.variable_names],
        constraints=[ConstraintAnalysis(name=name) for name in spec.constraint_names],
    )
    draft = Draft(spec, analysis)
    if evidence.best is None:
        draft.say(Weight.DETAIL, "There is no best point to explain: no result that counts has a value.")
        return draft.finished(evidence.session)
    site = Site.at(Table(spec, evidence), evidence.best)
    x = evidence.points[site.place]
    analysis.best_id = evidence.ids[site.place]
    for variable, value in zip(analysis.variables, x, strict=True):
        variable.value = value
    with np.errstate(all="ignore"):
        if site.table.is_feasible[site.place]:
            analysis.minima = [LocalMinimum(id=analysis.best_id, x=x, value=site.table.sign * site.cost)]
            tell_progress(site, draft)
        for variable, axis in zip(analysis.variables, site.axes, strict=True):
            if axis.is_ordered and 0 in axis.ends:
                variable.at_bound = "upper" if axis.ends[0] else "lower"
        for constraint, limit in zip(analysis.constraints, limits_at(spec, x, site.result.outputs or {})):  # noqa: B905
            constraint.value = limit["value"]
            constraint.active = limit["margin"] <= 1e-3 * abs(limit["value"])
        add_slices(site, draft)
    spans = [np.ptp(each.slice.value) if each.slice else np.nan for each in analysis.variables]
    if sum(spans) > 0:
        for variable, span in zip(analysis.variables, spans, strict=True):
            variable.importance = float(span / sum(spans))
    return draft.finished(evidence.session)
