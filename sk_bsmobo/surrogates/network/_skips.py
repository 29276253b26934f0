"""Choose one output's skip terms: try those that look promising, keep those the evidence backs."""

from dataclasses import dataclass

import numpy as np

from ._evidence import Posterior, Prior, maximise_evidence
from ._observations import EXACT, Observations
from ._screening import FEW_VARIABLES, LINES, PARABOLAS, SLOW_WAVES, Lead, Screen
from ._terms import FLAT, Group, Partner, Terms

_MAX_ROUNDS = 8
_STEPS_PER_ROUND = 4
_MAX_NEW_GROUPS = 8
_SMALL, _LARGE = 32, 300  # terms in a group
_MAX_TERMS = 500  # in the groups found, but for large ones
_ENOUGH = 4e-6  # the unexplained variance that justifies each term of a group that is not small
_MAX_WORK = 3e9  # cubes of the number of terms, summed over the rounds
_NEAR_BEST = 0.3  # share of the best lead's promise that others need, to be tried with it
_MAX_VARIABLES_WITH_PARABOLAS = 300
_FIRST_NOISE = 0.01
_LEAST_VARIANCE = 1e-16


@dataclass(frozen=True)
class Skips:
    terms: Terms
    prior: Prior
    weights: np.ndarray


def choose_skips(data: Observations, previous: Skips | None) -> Skips:
    """Start from the standing groups, and from those that a previous fit had found."""
    data = data.wary_of(data.target)
    skips = _pruned(data, *_first_guess(data, previous))
    screen, tried, work = None, set(skips.terms.groups), 0
    for _ in range(_MAX_ROUNDS):
        left = data.residuals(skips.terms, skips.weights)
        if skips.prior.noises.max() < EXACT**2:
            break
        data = data.wary_of(left)
        slopes = None
        if left.slopes is not None and data.slope_weights is not None:
            slopes = np.nan_to_num(left.slopes) * np.sqrt(data.slope_weights)
        screen = screen or Screen(
            data.U, data.target.values, data.remoteness, has_gradients=slopes is not None
        )
        leads = screen.leads(left.values * data.weights, slopes)
        unexplained = max(np.mean(left.values**2), skips.prior.noises[0])
        new = _worth_trying(
            [one for one in leads if one.group not in tried], skips.terms, unexplained
        )
        if not new:
            break
        tried.update(new)
        terms = Terms(skips.terms.groups + new, data.U.shape[1])
        prior = Prior(
            terms.sizes,
            variances=np.r_[skips.prior.variances, unexplained / terms.sizes[-len(new) :]],
            floors=np.r_[skips.prior.floors, np.full(len(new), _LEAST_VARIANCE)],
            noises=skips.prior.noises,
        )
        skips = _pruned(data, terms, prior)
        work += terms.sizes.sum() ** 3
        if work > _MAX_WORK or not set(new) & set(skips.terms.groups):
            break
    return skips


def _standing_groups(U: np.ndarray) -> list[Group]:
    d = U.shape[1]
    groups = [Group((0,), range(FLAT, FLAT + 1)), Group(tuple(range(d)), LINES)]
    between = ((U.min(axis=0) < U) & (U.max(axis=0) > U)).any(axis=0)
    # A variable with two levels is a line, and needs nothing more.
    curved = tuple(np.flatnonzero(between).tolist())
    if len(curved) > 1:
        groups.append(Group((0,), range(FLAT, FLAT + 1), Partner.BOWL))
    if 0 < len(curved) <= _MAX_VARIABLES_WITH_PARABOLAS:
        groups.append(Group(curved, PARABOLAS))
    if 0 < len(curved) <= FEW_VARIABLES:
        groups.append(Group(curved, SLOW_WAVES))
    if 1 < d <= FEW_VARIABLES:
        groups.append(Group(tuple(range(d)), LINES, Partner.LINES))
    return groups


def _first_guess(data: Observations, previous: Skips | None) -> tuple[Terms, Prior]:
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
    return terms, Prior(terms.sizes, np.array(variances), floors, noises)


def _worth_trying(leads: list[Lead], terms: Terms, unexplained: float) -> list[Group]:
    """Take the best leads. A large group slows every later step, so it must promise more."""
    found = zip(terms.groups, terms.sizes, strict=True)
    room = _MAX_TERMS - sum(size for group, size in found if group.price and size <= _LARGE)
    sized = [(lead, lead.group.terms(terms.n_variables).shape[1]) for lead in leads]
    sized = [(lead, size) for lead, size in sized if size <= _SMALL or unexplained > _ENOUGH * size]
    best = max((lead.promise for lead, _ in sized), default=0)
    best_small = max((lead.promise for lead, size in sized if size <= _SMALL), default=0)
    new: list[Group] = []
    for lead, size in sized:
        if lead.group in new or len(new) == _MAX_NEW_GROUPS:
            continue
        if size > _LARGE:
            if lead.promise == best:
                new.append(lead.group)
        elif size <= room and lead.promise >= _NEAR_BEST * (best_small if size <= _SMALL else best):
            new.append(lead.group)
            room -= size
    return new


def _pruned(data: Observations, terms: Terms, prior: Prior) -> Skips:
    """Fit the prior, and drop the groups that are not worth their price."""
    posterior = maximise_evidence(data.channels(terms), prior, _STEPS_PER_ROUND)
    while (kept := _earning(posterior, terms.groups)) is not None:
        channels = [one.keeping(kept.repeat(terms.sizes)) for one in posterior.channels]
        terms = Terms([terms.groups[one] for one in np.flatnonzero(kept)], terms.n_variables)
        posterior = Posterior(channels, posterior.likelier_prior().keeping(kept))
    return Skips(terms, posterior.prior, posterior.weights)


def _earning(posterior: Posterior, groups: list[Group]) -> np.ndarray | None:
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
