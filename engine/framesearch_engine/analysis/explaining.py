"""The parts of an analysis, put together."""

import numpy as np

from ..spec import Spec
from .balance import Balance
from .document import Analysis, LocalMinimum
from .draft import Draft, Weight, blank_analysis
from .evidence import Evidence
from .fits import add_errors
from .importance import add_importance
from .minima import add_minima
from .outlook import outlook_in_words
from .prices import add_prices, add_standings
from .progress import tell_progress
from .site import MOST_VARIABLES, Site, Table
from .slices import add_slices


def analysis_of(spec: Spec, evidence: Evidence) -> Analysis:
    spec = spec.of_designs
    draft = Draft(spec, blank_analysis(spec, evidence.evaluations))
    if evidence.best is None:
        draft.say(Weight.DETAIL, "There is no best point to explain: no result that counts has a value.")
    else:
        with np.errstate(all="ignore"):
            _explain(Site.at(Table(spec, evidence), evidence.best), draft)
    ahead = outlook_in_words(spec, evidence)
    draft.analysis.outlook = ahead.outlook
    draft.say(Weight.DETAIL if evidence.best is None else Weight.OUTLOOK, ahead.note)
    return draft.finished(evidence.session)


def _explain(site: Site, draft: Draft) -> None:
    analysis = draft.analysis
    analysis.best_id = site.table.evidence.ids[site.place]
    for variable, value in zip(analysis.variables, site.x, strict=True):
        variable.value = value
    add_standings(site, draft)
    if draft.spec.objectives:
        draft.say(Weight.DETAIL, "Prices and importance are of one objective. Revise the spec to one, with limits.")
        return
    if not site.table.is_feasible[site.place]:
        draft.say(Weight.DETAIL, "No point has met all constraints yet, so there is no answer to explain.")
        return
    analysis.minima = [LocalMinimum(id=analysis.best_id, x=site.x, value=site.table.sign * site.cost)]
    tell_progress(site, draft)
    if len(site.ordered) > MOST_VARIABLES:
        draft.say(Weight.DETAIL, f"The other figures need a model, which is made for up to {MOST_VARIABLES} variables.")
        return
    try:
        balance = Balance.at(site, site.sharp) if site.sharp else None
        add_prices(site, balance, draft)
        add_errors(site, balance, draft)
        add_importance(site, draft)
        add_slices(site, draft)
        add_minima(site, draft)
    except (np.linalg.LinAlgError, OverflowError):
        draft.say(Weight.DETAIL, "Some figures are missing, since no model fits the results near the best point.")
