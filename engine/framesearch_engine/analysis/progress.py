"""Whether the search is still descending, or when it found the best."""

import numpy as np

from .draft import Draft, Weight
from .site import Site

_AS_GOOD = 1e-4  # Of the best value, or of the whole decrease if that is less.
_NOTHING = 1e-12  # Of the whole decrease. For a best value that tends to 0.


def tell_progress(site: Site, draft: Draft) -> None:
    table, evidence, progress = site.table, site.table.evidence, draft.analysis.progress
    if table.spec.noisy:
        draft.say(Weight.DETAIL, "Under noise a lucky result looks like a gain, so the progress is not judged.")
        return
    costs = np.minimum.accumulate(np.where(table.is_feasible, table.costs, np.inf))
    first = int(table.is_feasible.argmax())
    decrease = costs[first] - site.cost
    close = max(_AS_GOOD * min(abs(site.cost), decrease), _NOTHING * min(decrease, 1.0))
    found_at = progress.found_at = evidence.spent[int((costs <= site.cost + close).argmax())]
    since = evidence.evaluations - found_at
    # A search may well spend this long on one step.
    lately = max(3 * (len(site.axes) + 1), evidence.evaluations // 10)
    has_ended = evidence.stop_reason in ("converged", "settled", "stalled", "exhausted")
    if has_ended or since >= lately:
        progress.descending = False
        rest = f", and the {since} since then gained under 0.01%" if since > 1 else ""
        when = f"at evaluation {found_at}" if found_at else "among the added results"
        draft.say(Weight.PROGRESS, f"The best value was found {when}{rest}.")
    elif evidence.evaluations:
        before = max(first, int(np.searchsorted(evidence.spent, evidence.evaluations - lately, side="right")) - 1)
        if (gain := costs[before] - site.cost) > 0:
            progress.descending = True
            amount = draft.amount(gain, draft.objective_name, 2)
            share = f"{100 * gain / abs(costs[before]):.2g}%" if gain < 0.99 * abs(costs[before]) else amount
            count = evidence.evaluations - evidence.spent[before]
            last = "evaluation" if count == 1 else f"{count} evaluations"
            verb = "climbing" if table.spec.maximize else "descending"
            draft.say(Weight.PROGRESS, f"The search was still {verb}: the last {last} gained {share}.")
