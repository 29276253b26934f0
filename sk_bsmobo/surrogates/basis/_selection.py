"""Choose one output's terms: try the promising ones, and keep those that raise the evidence."""

from dataclasses import dataclass

import numpy as np

from ..._utils._pickling import pickled_as
from ._evidence import WeightPosterior, WeightPrior, maximise_evidence
from ._observations import EXACT, Observations
from ._screening import FEW_VARIABLES, LINES, PARABOLAS, SLOW_WAVES, Screen, Suggestion
from ._terms import FLAT, Partner, TermGroup, Terms

_MAX_ROUNDS = 8
_STEPS_PER_ROUND = 4
_MAX_NEW_GROUPS = 8
_SMALL, _LARGE = 32, 300  # terms in a group
_MAX_TERMS = 500  # in the groups found, but for large ones
_ENOUGH = 4e-6  # the unexplained variance that justifies each term of a group that is not small
_MAX_WORK = 3e9  # cubes of the number of terms, summed over the rounds
_NEAR_BEST = 0.3  # share of the best suggestion's promise that others need, to be tried with it
_MAX_VARIABLES_WITH_PARABOLAS = 300
_FIRST_NOISE = 0.01
_LEAST_VARIANCE = 1e-16


@pickled_as("Basis")
@dataclass(frozen=True)
class Basis:
    """The chosen terms, and their weights."""

    terms: Terms
    prior: WeightPrior
    weights: np.ndarray


def choose_basis(data: Observations, previous: Basis | None) -> Basis:
    """Start from the standing groups, and from those that a previous fit had found."""
    data = data.downweighted(data.target)
    basis = _pruned(data, *_first_guess(data, previous))
    screen, tried, work = None, set(basis.terms.groups), 0
    for _ in range(_MAX_ROUNDS):
        left = data.residuals(basis.terms, basis.weights)
        if basis.prior.noises.max() < EXACT**2:
            break
        data = data.downweighted(left)
        slopes = None
        if left.slopes is not None and data.slope_weights is not None:
            slopes = np.nan_to_num(left.slopes) * np.sqrt(data.slope_weights)
        screen = screen or Screen(
            data.U, data.target.values, data.remoteness, has_gradients=slopes is not None
        )
        suggestions = screen.suggestions(left.values * data.weights, slopes)
        unexplained = max(np.mean(left.values**2), basis.prior.noises[0])
        new = _worth_trying(
            [one for one in suggestions if one.group not in tried], basis.terms, unexplained
        )
        if not new:
            break
        tried.update(new)
        terms = Terms(basis.terms.groups + new, data.U.shape[1])
        prior = WeightPrior(
            terms.sizes,
            variances=np.r_[basis.prior.variances, unexplained / terms.sizes[-len(new) :]],
            floors=np.r_[basis.prior.floors, np.full(len(new), _LEAST_VARIANCE)],
            noises=basis.prior.noises,
        )
        basis = _pruned(data, terms, prior)
        work += terms.sizes.sum() ** 3
        if work > _MAX_WORK or not set(new) & set(basis.terms.groups):
            break
    return basis


def _standing_groups(U: np.ndarray) -> list[TermGroup]:
    d = U.shape[1]
    groups = [TermGroup((0,), range(FLAT, FLAT + 1)), TermGroup(tuple(range(d)), LINES)]
    between = ((U.min(axis=0) < U) & (U.max(axis=0) > U)).any(axis=0)
    # A variable with two levels is a line, and needs nothing more.
    curved = tuple(np.flatnonzero(between).tolist())
    if len(curved) > 1:
        groups.append(TermGroup((0,), range(FLAT, FLAT + 1), Partner.BOWL))
    if 0 < len(curved) <= _MAX_VARIABLES_WITH_PARABOLAS:
        groups.append(TermGroup(curved, PARABOLAS))
    if 0 < len(curved) <= FEW_VARIABLES:
        groups.append(TermGroup(curved, SLOW_WAVES))
    if 1 < d <= FEW_VARIABLES:
        groups.append(TermGroup(tuple(range(d)), LINES, Partner.LINES))
    return groups


def _first_guess(data: Observations, previous: Basis | None) -> tuple[Terms, WeightPrior]:
    n_rows, d = data.U.shape
    known = (
        dict(zip(previous.terms.groups, previous.prior.variances, strict=True)) if previous else {}
    )
    groups = _standing_groups(data.U) + [group for group in known if group.price is not None]
    terms = Terms(groups, d)
    # A few points cannot show that a standing group is not needed.
    doubt = min(0.3, (2.5 / n_rows) ** 3)
    floors = np.where(
        [group.price is None for group in groups], doubt / terms.sizes, _LEAST_VARIANCE
    )
    # A variance that has collapsed would take many steps to recover.
    variances = [
        max(known.get(group, 0.3 / size), 1e-4 / size)
        for group, size in zip(groups, terms.sizes, strict=True)
    ]
    noises = np.full(1 if data.target.slopes is None else 1 + d, _FIRST_NOISE)
    return terms, WeightPrior(terms.sizes, np.array(variances), floors, noises)


def _worth_trying(
    suggestions: list[Suggestion], terms: Terms, unexplained: float
) -> list[TermGroup]:
    """Take the best suggestions. A large group slows every later step, so it must promise more."""
    found = zip(terms.groups, terms.sizes, strict=True)
    room = _MAX_TERMS - sum(size for group, size in found if group.price and size <= _LARGE)
    sized = [
        (suggestion, suggestion.group.terms(terms.n_variables).shape[1])
        for suggestion in suggestions
    ]
    sized = [
        (suggestion, size)
        for suggestion, size in sized
        if size <= _SMALL or unexplained > _ENOUGH * size
    ]
    best = max((suggestion.promise for suggestion, _ in sized), default=0)
    best_small = max(
        (suggestion.promise for suggestion, size in sized if size <= _SMALL), default=0
    )
    new: list[TermGroup] = []
    for suggestion, size in sized:
        if suggestion.group in new or len(new) == _MAX_NEW_GROUPS:
            continue
        if size > _LARGE:
            if suggestion.promise == best:
                new.append(suggestion.group)
        elif size <= room and suggestion.promise >= _NEAR_BEST * (
            best_small if size <= _SMALL else best
        ):
            new.append(suggestion.group)
            room -= size
    return new


def _pruned(data: Observations, terms: Terms, prior: WeightPrior) -> Basis:
    """Fit the prior, and drop the groups that are not worth their price."""
    posterior = maximise_evidence(data.channels(terms), prior, _STEPS_PER_ROUND)
    while (kept := _earning(posterior, terms.groups)) is not None:
        channels = [one.keeping(kept.repeat(terms.sizes)) for one in posterior.channels]
        terms = Terms([terms.groups[one] for one in np.flatnonzero(kept)], terms.n_variables)
        posterior = WeightPosterior(channels, posterior.likelier_prior().keeping(kept))
    return Basis(terms, posterior.prior, posterior.weights)


def _earning(posterior: WeightPosterior, groups: list[TermGroup]) -> np.ndarray | None:
    """Mark the groups to keep, or return None if all are."""
    profits = np.array(
        [
            np.inf if group.price is None else posterior.worth(index) - group.price
            for index, group in enumerate(groups)
        ]
    )
    losers = np.flatnonzero(profits < 0)
    if not len(losers):
        return None
    # Two groups can each make the other look needless, so only the worse half goes at once.
    kept = np.ones(len(groups), dtype=bool)
    kept[losers[profits[losers] <= np.median(profits[losers])]] = False
    return kept
