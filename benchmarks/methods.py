"""Every method by name. Each spends the budget of the trial that it is given."""

from functools import partial

from . import ours, peers

METHODS = {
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
    "BoTorch qLogNEHVI": peers.botorch,
}
