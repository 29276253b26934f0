"""Every method by name. Each spends the budget of the trial that it is given."""

from functools import partial

from sk_bsmobo import GPRegressor, HybridRegressor

from . import ours, peers

_LIKELIHOOD = "sk_bsmobo.surrogates.gaussian_process._likelihood"

# The defaults with one thing changed.
ABLATIONS = {
    "no leaps": partial(ours.patched, "sk_bsmobo._planner._LEAP_SHARE", 0),
    "no refinement": partial(ours.patched, "sk_bsmobo.search._refine._N_STEPS", 0),
    "kappa 1": partial(ours.spend, kappa=1.0),
    "plain Matern kernel": partial(
        ours.patched, f"{_LIKELIHOOD}._FEATURE_PRIOR", (-18, -18, 4, -18, -18)
    ),
    "no warp": partial(
        ours.patched,
        "sk_bsmobo._planner.default_estimator",
        lambda: GPRegressor(max_points=600, warp=False, warm_start=True),
    ),
    # The second start shortens the last variable's length scale, not the most promising one's.
    "no guided restart": partial(
        ours.patched, f"{_LIKELIHOOD}._wiggliest", lambda X, Z: X.shape[1] - 1
    ),
    "adaptive batch": partial(ours.spend, adaptive=True),
    "hybrid surrogate": partial(ours.spend, estimator=HybridRegressor(warm_start=True)),
}

METHODS = {
    **ABLATIONS,
    "ours": ours.spend,
    "ours+gradients": partial(ours.spend, gradients=True),
    "BS-MOBO": partial(ours.spend, variant="BS-MOBO"),
    "BS-MOBO_g": partial(ours.spend, variant="BS-MOBO_g", gradients=True),
    "BS-MOBO-GP": partial(ours.spend, variant="BS-MOBO-GP"),
    "OptunaSampler": ours.through_optuna,
    "random": peers.random_search,
    "NSGA-II": peers.nsga2,
    "Optuna TPE": peers.optuna_tpe,
    "Optuna GP": peers.optuna_gp,
    "BoTorch qLogNEHVI": partial(peers.botorch, acquisition="qLogNEHVI"),
    "BoTorch qLogNParEGO": partial(peers.botorch, acquisition="qLogNParEGO"),
}
