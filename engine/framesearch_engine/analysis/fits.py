"""The standard errors and correlations of a fit's parameters, from the residuals' modelled slopes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import null_space

from framesearch_formats.wording import counted

from ..arrays import Indices, Mask, Matrix, Vector
from ..problem.composition import Fixed, Larger, Part, Piece, Reduced, Smooth, Square
from .balance import Balance
from .draft import Draft, Weight, listed
from .local import Local
from .model import DRAWS
from .probes import probes_around
from .site import Site

_AGREED = 0.1  # An error is given if the draws are within this share of it.
_ALIKE = 0.99  # A correlation from which the user is warned.
_BLIND = 3e-3  # A mix of parameters that changes the residuals by less, relative to each alone, is lost on the data.
_SETTLED = 1.0  # In standard errors, squared. The model's own minimum must be this near.
_LEAST_SPARE_FOR_L1 = 8
_WEIGHTLESS = 1e-3  # A row has no weight if its residual and all its slopes are under this share of the usual ones.


def add_errors(site: Site, balance: Balance | None, draft: Draft) -> None:
    local, norm = site.sharp, draft.spec.norm
    form = _form_of(local.layout.composition.objective) if local else None
    if norm in ("linf", "max"):
        draft.say(Weight.DETAIL, f"A fit under {norm} has no standard errors. One under squares or l1 has.")
    elif norm and site.result.residuals is None:
        draft.say(Weight.GAP, "There are no standard errors, since the best result came without its residuals.")
    elif local and balance and form and local.design.sees_all:
        is_l1, piece, gaps = form
        rows = np.arange(len(local.centre))[local.layout.slices[piece]]
        _add_errors(site, local, balance, rows if gaps is None else rows[~gaps], is_l1, draft)
    elif (norm or form) and site.continuous:
        draft.say(Weight.GAP, "There are no standard errors: too few trials lie around the best point.")
        draft.ask_for(probes_around(site))


def _form_of(objective: Part) -> tuple[bool, int, Mask | None] | None:
    """Whether it sums absolute values rather than squares, and of which piece. None if it is no such sum."""
    match objective:
        case Smooth("sqrt", (inner,)) | Smooth("*" | "/", (inner, Fixed())) | Smooth("*", (Fixed(), inner)):
            return _form_of(inner)
        case Smooth("negative", (Smooth("negative", (inner,)),)) | Smooth("+", (inner, Fixed())):  # As in -nse.
            return _form_of(inner)
        case Reduced("sum" | "mean", Square(Piece(place)), gaps):
            return False, place, gaps
        case Reduced("sum" | "mean", Larger((Piece(place), Smooth("negative", (Piece(same),)))), gaps) if same == place:
            return True, place, gaps
    return None


@dataclass(frozen=True, eq=False)
class _Slopes:
    """Of the residuals, along the directions that no limit holds and that the slopes' errors do not drown."""

    ways: Matrix  # A column for each.
    own: Matrix
    draws: list[Matrix]
    lost: list[tuple[Mask, bool]]  # For each drowned direction: its parameters, and whether the data are to blame.

    @classmethod
    def of(cls, local: Local, rows: Indices, held: Matrix) -> Self:
        """`held` has the normals of the limits and bounds that are taken as fixed."""
        slopes, errors = local.slopes[rows], np.array([local.slope_error(draw)[rows] for draw in range(DRAWS)])
        sizes, blurs = np.linalg.norm(slopes, axis=0), np.sqrt(np.square(errors).sum(axis=1).mean(axis=0))
        is_blank = sizes <= 3 * blurs + 1e-9 * sizes.max()
        alone = np.eye(len(sizes), dtype=bool)[is_blank]
        # Beside a parameter in very wide bounds any other seems idle, so its slope must be lost in the scatter too.
        idle = min(_BLIND * sizes.max(), max(np.linalg.norm(local.centre[rows]), 1e-7 * sizes.max()))
        # One whose slope is merely unknown may be correlated with all the others.
        lost = [(one, True) if blurs[one].sum() < idle else (one | True, False) for one in alone]
        held, sizes = np.vstack([held, alone]), np.where(is_blank, 1.0, sizes)
        normals = held / sizes / np.linalg.norm(held / sizes, axis=1, keepdims=True).clip(1e-300)
        free = null_space(normals, rcond=1e-6) if len(held) else np.eye(len(sizes))
        _, effects, mixes = np.linalg.svd(slopes / sizes @ free, full_matrices=False)
        mixes = free @ mixes.T
        doubts = np.sqrt(np.square(errors / sizes @ mixes).sum(axis=1).mean(axis=0)) + 1e-10
        is_seen = effects > 3 * doubts
        drowned = zip(mixes.T[~is_seen], doubts[~is_seen].tolist(), strict=True)
        lost += [(np.abs(mix) > 0.02, doubt < _BLIND) for mix, doubt in drowned]
        ways = mixes[:, is_seen] / effects[is_seen] / sizes[:, None]
        return cls(ways, slopes @ ways, list((slopes + errors) @ ways), lost)

    def covariance(self, slopes: Matrix) -> Matrix:
        """For residuals of unit variance."""
        return self.ways @ np.linalg.pinv(slopes.T @ slopes) @ self.ways.T


def _add_errors(site: Site, local: Local, balance: Balance, rows: Indices, is_l1: bool, draft: Draft) -> None:
    rows = _weighty(local, rows, draft)
    residuals, size, variables = local.centre[rows], len(local.moving), draft.analysis.variables
    if len(rows) - size < (_LEAST_SPARE_FOR_L1 if is_l1 else 1):
        least = size + (_LEAST_SPARE_FOR_L1 if is_l1 else 1)
        draft.say(Weight.DETAIL, f"Standard errors need at least {least} residuals, and there are {len(rows)}.")
        return
    slopes = _Slopes.of(local, rows, balance.normals[balance.touches])
    # A bound or an inequality adds no data: parameters that make up for each other may merely have drifted to it.
    unheld = _Slopes.of(local, rows, balance.normals[site.table.equalities]) if balance.touches.any() else slopes
    lost = slopes.lost + [(has_part, True) for has_part, is_the_datas in unheld.lost if is_the_datas]
    names = np.array([variables[place].name for place in local.moving], dtype=object)
    for has_part in (has_part for has_part, is_the_datas in lost if is_the_datas):
        _say_blind(list(names[has_part]), draft)
    scatter, gain = (_under_l1 if is_l1 else _under_squares)(residuals, slopes.own)
    if (gain > _SETTLED and draft.analysis.progress.descending is not False) or gain > 9 * _SETTLED:
        why = "the fit has not settled on a minimum, or its residuals are mostly rounding error"
        draft.say(Weight.GAP, f"There are no standard errors: {why}.")
        return
    covariance = slopes.covariance(slopes.own)
    errors = np.sqrt(covariance.diagonal())
    others = np.sqrt([slopes.covariance(each).diagonal() for each in slopes.draws])
    is_free = np.array([not variables[place].at_bound for place in local.moving]) & (errors > 0)
    is_known = is_free & (np.sqrt(np.square(others / errors - 1).mean(axis=0)) <= _AGREED)
    is_explained = ~is_free
    for has_part, is_the_datas in lost:
        is_known &= ~has_part
        is_explained = is_explained & ~has_part if not is_the_datas else is_explained | has_part
    correlations = np.full((len(variables),) * 2, None)
    known = np.array(local.moving)[is_known]
    correlations[np.ix_(known, known)] = (covariance / np.outer(errors, errors)).clip(-1, 1)[np.ix_(is_known, is_known)]
    draft.analysis.correlations = correlations.tolist() if len(known) else None
    for place, error in zip(known.tolist(), (scatter * errors[is_known]).tolist(), strict=True):
        variables[place].standard_error = error * abs(site.axes[place].slope)
    if len(known):
        _say_conditions(site, balance, draft)
    _say_errors(draft, known.tolist())
    if lacking := list(names[~is_known & ~is_explained]):
        draft.say(Weight.GAP, f"The trials near the best point do not show the standard error of {listed(lacking)}.")
        draft.ask_for(probes_around(site))


def _weighty(local: Local, rows: Indices, draft: Draft) -> Indices:
    """Without the rows of weight 0, or next to it. They would count as perfect measurements, and shrink the scatter."""
    sizes = np.abs(np.column_stack([local.centre[rows], local.slopes[rows]]))
    is_weighty = (sizes > _WEIGHTLESS * np.sqrt(np.square(sizes).mean(axis=0))).any(axis=1)
    if not is_weighty.any():  # No parameter has any effect, which is said later.
        return rows
    if count := len(rows) - int(is_weighty.sum()):
        draft.say(Weight.DETAIL, f"The standard errors leave out {counted(count, 'residual')} of next to no weight.")
    return rows[is_weighty]


def _under_squares(residuals: Vector, slopes: Matrix) -> tuple[float, float]:
    """The residuals' scatter, and how far the model's minimum is, in standard errors squared."""
    explained = slopes @ np.linalg.lstsq(slopes, residuals)[0]
    variance = np.square(residuals - explained).sum() / (len(residuals) - slopes.shape[1])
    return float(variance**0.5), float(np.square(explained).sum() / variance)


def _under_l1(residuals: Vector, slopes: Matrix) -> tuple[float, float]:
    """The same, with McKean and Schrader's (1984) scale from the residuals that the fit has not made 0."""
    left = residuals
    for _ in range(30):
        roots = 1 / np.sqrt(np.abs(left) + 1e-6 * np.median(np.abs(left)) + 1e-100)
        left = residuals - slopes @ np.linalg.lstsq(slopes * roots[:, None], residuals * roots)[0]
    kept = np.sort(left[np.argsort(np.abs(left))[slopes.shape[1] :]])
    count, z = len(kept), 1.96
    rank = max(round((count + 1) / 2 - z * count**0.5 / 2), 1)
    scale = count**0.5 * (kept[-rank] - kept[rank - 1]) / (2 * z)
    return float(scale), float(2 * (np.abs(residuals).sum() - np.abs(left).sum()) / scale)


def _say_blind(names: list[str], draft: Draft) -> None:
    if names[1:]:
        what = f"cannot tell {listed(names)} apart: a change of one can be made up for, so their values mean little"
        draft.say(Weight.WARNING, f"The data {what}. Fix one of them, or add data that separate them.")
    elif names:
        draft.say(Weight.WARNING, f"The data say nothing of {names[0]}: it shows no effect on the residuals.")


def _say_conditions(site: Site, balance: Balance, draft: Draft) -> None:
    if names := [axis.name for axis in site.axes if axis.can_move and not axis.is_continuous]:
        held = f"take {listed(names)} as known exactly, since only continuous parameters have slopes"
        draft.say(Weight.WARNING, f"The standard errors are conditional: they {held}. The true ones may be far larger.")
    if balance.touches.any():
        draft.say(Weight.GAP, "The standard errors take the bounds and limits that the fit lies on as fixed.")


def _say_errors(draft: Draft, known: list[int]) -> None:
    variables, table = draft.analysis.variables, draft.analysis.correlations or []
    pairs = [(table[one][other] or 0.0, one, other) for one in known for other in known if one < other]
    for correlation, one, other in sorted(pairs, key=lambda pair: -abs(pair[0]))[:3]:
        if abs(correlation) >= _ALIKE:
            both, weight = f"{variables[one].name} and {variables[other].name}", Weight.WARNING
            weight = weight if abs(correlation) == max(abs(each[0]) for each in pairs) else Weight.DETAIL
            draft.say(weight, f"The data can hardly tell {both} apart: their correlation is {correlation:.5g}.")
    shares = {
        variables[k].name: (variables[k].standard_error or 0) / abs(float(variables[k].value or 1e-300)) for k in known
    }
    if loose := [name for name, share in shares.items() if share > 1]:
        draft.say(Weight.WARNING, f"The data cannot tell {listed(loose)} from 0: the standard error exceeds the value.")
    elif shares:
        name = max(shares, key=shares.__getitem__)
        draft.say(
            Weight.PRICE, f"The least certain parameter is {name}, with a standard error of {100 * shares[name]:.2g}%."
        )
