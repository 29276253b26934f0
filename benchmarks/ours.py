"""This package, driven through ask and tell from the shared initial design."""

from sk_bsmobo import BatchMOBO, paper_optimizer

from .peers import optuna_study


def spend(trial, gradients=False, variant=None, **params):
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
        X = optimizer.ask(trial.next_size)
    if trial.protocol.noise:
        trial.report(optimizer.predicted_front().index)


def through_optuna(trial):
    from sk_bsmobo.integration import OptunaSampler

    optuna_study(trial, OptunaSampler(random_state=trial.seed))
