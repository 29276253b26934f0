"""Write what users may have stored with a release: study files, and pickles with their answers.

Run it with that release installed, from an empty folder: the samples land in the current one.
"""

import json
import pickle
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

from sk_bsmobo import (
    BatchMOBO,
    Categorical,
    GPRegressor,
    HybridRegressor,
    Integer,
    MCDropoutRegressor,
    Real,
    SobolevMCDropoutRegressor,
)

STUDY = {
    "bounds": {
        "temp": (20.0, 90.0),
        "rate": Real(1e-4, 0.2, log=True),
        "n": Integer(1, 8),
        "solvent": Categorical(["A", "B", None]),
    },
    "objectives": {"yield": "max", "cost": "min"},
    "constraints": {"purity": (0.95, None)},
    "input_constraints": LinearConstraint([1, 0, 5, 0], ub=110),
    "random_state": 0,
}
TINY = {"hidden_layer_sizes": (6, 6), "max_iter": 50, "n_mc_samples": 5, "random_state": 0}


def experiment(point):
    return {
        "yield": point["temp"] * point["n"] ** 0.5 + 20 * (point["solvent"] == "A"),
        "cost": point["temp"] ** 2 / 100 + point["n"] + np.log(point["rate"]) ** 2 / 9,
        "purity": 1 - point["n"] / 100 - point["rate"] / 10,
    }


def bowl(X):
    """Values and gradients of a rotated bowl."""
    mix = np.random.default_rng(1).normal(size=(3, 3))
    return ((X @ mix) ** 2).sum(axis=1), 2 * X @ mix @ mix.T


def study(**params):
    """Fourteen results, a failure, a withdrawn point and three pending ones."""
    opt = BatchMOBO(**STUDY, **params).optimize(experiment, 14)
    X = opt.ask(5)
    return opt.tell(X[:1], [[np.nan] * 3]).withdraw(X[1:2])


def study_answers(opt):
    mean, std = opt.predict(opt.pending_, return_std=True)
    return {
        "history": opt.history_.to_dict("list"),
        "pending": opt.pending_.to_dict("list"),
        "mean": mean.to_numpy().tolist(),
        "std": std.to_numpy().tolist(),
    }


def regressors(X):
    y, gradients = bowl(X)
    members = [GPRegressor(), SobolevMCDropoutRegressor(**TINY)]
    yield MCDropoutRegressor(**TINY).fit(X, y)
    yield SobolevMCDropoutRegressor(**TINY).fit(X, y, gradients=gradients)
    yield GPRegressor(random_state=0).fit(X, y, gradients=gradients)
    yield HybridRegressor(members, random_state=0).fit(X[:9], y[:9], gradients=gradients[:9])


def regressor_answers(model, X):
    mean, std = model.predict(X, return_std=True)
    answers = {"mean": mean, "std": std, "gradient": model.predict_gradient(X)}
    if hasattr(model, "sample_y"):
        answers["samples"] = model.sample_y(X, 2)
    return {name: array.tolist() for name, array in answers.items()}


def sampler():
    import optuna

    from sk_bsmobo.integration import OptunaSampler

    made = optuna.create_study(study_name="a", sampler=OptunaSampler(random_state=0))
    made.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=12)
    return made


def main():
    X, X_new = np.split(np.random.default_rng(0).uniform(-1, 1, (18, 3)), [14])
    objects = {type(model).__name__: model for model in regressors(X)}
    answers = {name: regressor_answers(model, X_new) for name, model in objects.items()}
    objects["BatchMOBO"] = study()
    objects["BatchMOBO-network"] = study(estimator=MCDropoutRegressor(**TINY, warm_start=True))
    objects["BatchMOBO-stored"] = study(storage="study.sqlite")
    answers |= {name: study_answers(opt) for name, opt in objects.items() if "BatchMOBO" in name}
    objects["optuna-study"] = sampler()
    for name, value in objects.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(value))
    Path("answers.json").write_text(json.dumps({"X": X_new.tolist(), **answers}) + "\n")


if __name__ == "__main__":
    main()
