"""This package, driven through ask and tell from the shared initial design."""

from sk_bsmobo import BatchMOBO, paper_optimizer

from .peers import optuna_study


def spend(trial, gradients=False, variant=None, adaptive=False, **params):
    params = {
        "bounds": trial.bounds,
        "constraints": trial.problem.n_ieq_constr,
        "batch_size": trial.protocol.batch_size,
        "n_initial": trial.protocol.n_initial,
        "random_state": trial.seed,
        **params,
    }
    optimizer = paper_optimizer(variant, **params) if variant else BatchMOBO(**params)
    X = trial.initial
    while True:
        F, G, dF = trial.evaluate(X, gradients)
        optimizer.tell(X, [[*f, *g] for f, g in zip(F, G, strict=True)], dF)
        if not trial.next_size:
            break
        size = trial.next_size
        if adaptive:  # from 2 to 20: larger the more of the last batch reached the front
            success = optimizer.history_["is_pareto"][-len(X) :].mean()
            size = min(round(2 * 10**success), trial.protocol.n_evals - trial.n_done)
        X = optimizer.ask(size)


def through_optuna(trial):
    from sk_bsmobo.integration import OptunaSampler

    optuna_study(trial, OptunaSampler(random_state=trial.seed))
