"""Other packages, through their own interfaces. Each function spends one trial's budget."""

import numpy as np


def random_search(trial):
    trial.evaluate(trial.initial)
    while trial.next_size:
        trial.evaluate(trial.rng.uniform(*trial.bounds.T, (trial.next_size, len(trial.bounds))))


def nsga2(trial):
    """Start from the shared design, with a population small enough to evolve in the budget."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    size = trial.protocol.batch_size
    algorithm = NSGA2(pop_size=max(20, 2 * size), n_offsprings=size, sampling=trial.initial)
    algorithm.setup(trial.problem, seed=trial.seed, termination=("n_gen", 10**6))
    while trial.next_size:
        population = algorithm.ask()
        F, G, _ = trial.evaluate(population.get("X"))
        population.set("F", F, "G", G)
        algorithm.tell(infills=population)


def optuna_study(trial, sampler):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {
        f"x{i:03}": optuna.distributions.FloatDistribution(*pair)
        for i, pair in enumerate(trial.bounds)
    }
    study = optuna.create_study(directions=["minimize"] * trial.problem.n_obj, sampler=sampler)
    for x, values in zip(trial.initial, trial.evaluate(trial.initial)[0], strict=True):
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.create_trial(params=params, distributions=space, values=[*values]))
    while trial.next_size:
        asked = [study.ask(space) for _ in range(trial.next_size)]
        X = np.array([[one.params[name] for name in space] for one in asked])
        for one, values in zip(asked, trial.evaluate(X)[0], strict=True):
            study.tell(one, values.tolist())


def optuna_tpe(trial):
    from optuna.samplers import TPESampler

    optuna_study(trial, TPESampler(seed=trial.seed, constant_liar=True))


def optuna_gp(trial):
    from optuna.samplers import GPSampler

    optuna_study(trial, GPSampler(seed=trial.seed))


def botorch(trial):
    """BoTorch's multi-objective tutorial with half its samples, restarts and iterations."""
    import torch
    from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import ModelListGP, SingleTaskGP
    from botorch.optim.optimize import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import SumMarginalLogLikelihood

    torch.manual_seed(trial.seed)
    low, width = trial.bounds[:, 0], np.ptp(trial.bounds, axis=1)
    cube = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, len(low))
    X = torch.tensor((trial.initial - low) / width)
    Y = -torch.tensor(trial.evaluate(trial.initial)[0])
    search = {"num_restarts": 5, "raw_samples": 256, "options": {"batch_limit": 5, "maxiter": 100}}

    def fitted():
        model = ModelListGP(*(SingleTaskGP(X, column) for column in Y.split(1, dim=1)))
        fit_gpytorch_mll(SumMarginalLogLikelihood(model.likelihood, model))
        return model

    while trial.next_size:
        model = fitted()
        sampler = SobolQMCNormalSampler(torch.Size([64]))
        ref_point = infer_reference_point(Y[is_non_dominated(Y)])
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model, ref_point, X_baseline=X, sampler=sampler, prune_baseline=True
        )
        batch, _ = optimize_acqf(acquisition, cube, trial.next_size, sequential=True, **search)
        values = trial.evaluate(low + width * batch.detach().numpy())[0]
        X, Y = torch.cat([X, batch.detach()]), torch.cat([Y, -torch.tensor(values)])
    if trial.protocol.noise:
        trial.report(is_non_dominated(fitted().posterior(X).mean.detach()).numpy())
