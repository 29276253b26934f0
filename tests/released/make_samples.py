"""Write what users may have stored with a release: study files, and pickles with their answers.

Run it with that release installed, from an empty folder: the samples land in the current one.
It is written for the last release, and grows with what each one can store.
"""

import json
import pickle
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint

from sk_bsmobo import (
    BatchMOBO,
    Categorical,
    GPRegressor,
    HybridRegressor,
    Integer,
    MCDropoutRegressor,
    Ordinal,
    Real,
    SobolevMCDropoutRegressor,
    Target,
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


def table_study():
    """A table of candidates with descriptors and levels, a Target, and known standard errors."""
    sizes = pd.DataFrame({"size": [1.0, 2.5, 4.0]}, ["A", "B", "C"])
    bounds = {"temp": (20, 90), "n": Ordinal([1, 2, 4, 8])}
    bounds["solvent"] = Categorical(list(sizes.index), descriptors=sizes)
    grid = pd.MultiIndex.from_product([[20, 45, 70, 90], [1, 2, 4, 8], sizes.index], names=bounds)
    opt = BatchMOBO(
        bounds=bounds,
        candidates=grid.to_frame(index=False),
        objectives={"yield": Target(100), "cost": "min"},
        random_state=0,
    )
    X = opt.ask(14)
    opt.tell(X, [experiment(point | {"rate": 0.1}) for point in X.to_dict("records")], std=0.5)
    opt.ask(3)
    return opt


def synced_study():
    """A study whose sheet has been written, and has one more result typed in since."""
    opt = study(storage="synced.sqlite").sync("synced.csv")
    sheet = pd.read_csv("synced.csv", dtype=str, keep_default_na=False)
    sheet.loc[sheet.index[-1], ["yield", "cost", "purity"]] = ["150", "40", "0.97"]
    sheet.to_csv("synced.csv", index=False)
    return opt


def regressors(X):
    y, gradients = bowl(X)
    members = [GPRegressor(), SobolevMCDropoutRegressor(**TINY)]
    yield "", MCDropoutRegressor(**TINY).fit(X, y)
    yield "-plain", MCDropoutRegressor(**TINY, plain=True).fit(X, y)
    yield "", SobolevMCDropoutRegressor(**TINY).fit(X, y, gradients=gradients)
    yield "-plain", SobolevMCDropoutRegressor(**TINY, plain=True).fit(X, y, gradients=gradients)
    yield "", GPRegressor(random_state=0).fit(X, y, gradients=gradients)
    yield "", HybridRegressor(members, random_state=0).fit(X[:9], y[:9], gradients=gradients[:9])

    X = np.random.default_rng(2).uniform(-1, 1, (60, 3))
    y = np.sin(9 * X[:, 0]) + np.abs(X[:, 1]) + np.sign(X[:, 2])
    slopes = np.column_stack([9 * np.cos(9 * X[:, 0]), np.sign(X[:, 1]), 0 * y])
    yield "-rough", MCDropoutRegressor(**TINY).fit(X, np.column_stack([y, bowl(X)[0]]))
    yield "-rough", GPRegressor(random_state=0).fit(X, y, gradients=slopes)
    ridge = np.sin(3 * X[:25].sum(axis=1)), 3 * np.cos(3 * X[:25].sum(axis=1))[:, None].repeat(3, 1)
    yield "-ridge", GPRegressor(random_state=0).fit(X[:25], ridge[0], gradients=ridge[1])
    yield "-default", HybridRegressor(random_state=0).fit(X, y)
    # The default surrogate mixes in a network from 2,000 rows, which would fill megabytes.
    with patch("sk_bsmobo.surrogates._default._MIN_ROWS_FOR_NETWORK", 50):
        opt = BatchMOBO(bounds=[(-1, 1)] * 3, random_state=0).tell(X, y[:, None])
        assert opt.estimators_[0].network_share_ > 0
        yield "", opt.estimators_[0]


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
    objects = {type(model).__name__ + kind: model for kind, model in regressors(X)}
    answers = {name: regressor_answers(model, X_new) for name, model in objects.items()}
    objects["BatchMOBO"] = study()
    objects["BatchMOBO-network"] = study(estimator=MCDropoutRegressor(**TINY, warm_start=True))
    objects["BatchMOBO-stored"] = study(storage="study.sqlite")
    objects["BatchMOBO-table"] = table_study()
    objects["BatchMOBO-synced"] = synced_study()
    answers |= {name: study_answers(opt) for name, opt in objects.items() if "BatchMOBO" in name}
    objects["optuna-study"] = sampler()
    for name, value in objects.items():
        Path(f"{name}.pickle").write_bytes(pickle.dumps(value))
    Path("answers.json").write_text(json.dumps({"X": X_new.tolist(), **answers}) + "\n")


if __name__ == "__main__":
    main()
