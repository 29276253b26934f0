"""Compare ParetoSearchCV with RandomizedSearchCV on three quick tasks with two scores each.

Both get the same space and the same splits. The random search goes on far past the budget, to
count how many of its settings match the hypervolume of ours.
"""

import warnings
from itertools import product
from typing import NamedTuple

import moocore
import numpy as np
from scipy.stats import loguniform, randint, uniform
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import KFold, RandomizedSearchCV
from sklearn.preprocessing import PolynomialFeatures, scale
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sk_bsmobo import BatchMOBO, ParetoSearchCV

from .resume import RESULTS, command_line, measure_missing, read

N_ITER, N_RANDOM, N_SEEDS = 30, 300, 12
FILE = "search_cv.jsonl"


class Task(NamedTuple):
    estimator: object
    space: dict
    scoring: dict
    worst: list  # a reference point for the whole front, in the order of the scores
    useful: list  # one for the part of it that a user would consider
    data: tuple


class Search(NamedTuple):
    task: str
    method: str
    seed: int


def tree_on_digits():
    space = {
        "max_depth": randint(2, 16),
        "min_samples_leaf": randint(1, 30),
        "ccp_alpha": loguniform(1e-4, 0.1),
        "max_features": uniform(0.05, 0.95),
        "criterion": ["gini", "entropy"],
    }
    scoring = {"accuracy": "accuracy", "leaves": lambda tree, X, y: -tree.get_n_leaves()}
    X, y = load_digits(return_X_y=True)
    tree = DecisionTreeClassifier(random_state=0)
    return Task(tree, space, scoring, [0, -100], [0.5, -100], (X[:600], y[:600]))


def svc_on_breast_cancer():
    space = {
        "C": loguniform(1e-2, 1e3),
        "gamma": loguniform(1e-4, 1),
        "kernel": ["rbf", "sigmoid"],
        "class_weight": [None, {0: 3}, {0: 10}, {1: 3}, {1: 10}],
    }
    X, y = load_breast_cancer(return_X_y=True)
    scoring = {"precision": "precision", "recall": "recall"}
    return Task(SVC(), space, scoring, [0, 0], [0.9, 0.9], (scale(X), y))


def elastic_net_on_diabetes():
    space = {"alpha": loguniform(1e-2, 1e2), "l1_ratio": uniform(0, 1), "positive": [False, True]}
    scoring = {"r2": "r2", "terms": lambda model, X, y: -np.count_nonzero(model.coef_)}
    X, y = load_diabetes(return_X_y=True)
    X = scale(PolynomialFeatures(include_bias=False).fit_transform(X))
    return Task(ElasticNet(), space, scoring, [0, -65], [0.3, -30], (X, y))


TASKS = {
    "tree on digits: accuracy, leaves": tree_on_digits,
    "SVC on breast cancer: precision, recall": svc_on_breast_cancer,
    "elastic net on diabetes: R², terms": elastic_net_on_diabetes,
}


METHODS = ["random", "ours", "ours with ref_point"]
# The part of the front that is measured, the field with its reference point, and our method.
COMPARISONS = [
    ("whole", "worst", "ours"),
    ("useful part", "useful", "ours"),
    ("useful part, given as `ref_point`", "useful", "ours with ref_point"),
]


def measure(case):
    """Keep each setting that was on the front when it was tried: its number and its scores."""
    task, cv = TASKS[case.task](), KFold(3, shuffle=True, random_state=case.seed)
    options = {"scoring": task.scoring, "cv": cv, "refit": False, "random_state": case.seed}
    if case.method == "random":
        search = RandomizedSearchCV(task.estimator, task.space, n_iter=N_RANDOM, **options)
    else:
        search = ParetoSearchCV(task.estimator, task.space, n_iter=N_ITER, **options)
    if case.method == "ours with ref_point":
        search.set_params(optimizer=BatchMOBO(ref_point=task.useful, batch_size=1))
    with warnings.catch_warnings(action="ignore"):
        results = search.fit(*task.data).cv_results_
    scores = np.column_stack([results[f"mean_test_{name}"] for name in task.scoring]).round(5)
    gains = [
        [i + 1, *row.tolist()]
        for i, row in enumerate(scores)
        if np.isfinite(row).all() and not (scores[:i] >= row).all(axis=1).any()
    ]
    return case._asdict() | {"gains": gains}


def _hypervolume(gains, n_settings, ref):
    return moocore.hypervolume(gains[gains[:, 0] <= n_settings, 1:], ref=ref, maximise=True)


def _compared(ours, random, ref):
    """Return both hypervolumes, as shares of the joint front's, and when random catches up."""
    best, found = (
        _hypervolume(np.vstack([ours, random]), N_RANDOM, ref),
        _hypervolume(ours, N_ITER, ref),
    )
    matching = (n for n in random[:, 0] if _hypervolume(random, n, ref) >= found)
    return found / best, _hypervolume(random, N_ITER, ref) / best, next(matching, np.inf)


def search_cv(results=RESULTS):
    yield (
        "task",
        "front",
        "ParetoSearchCV",
        "RandomizedSearchCV",
        "seeds won",
        "random settings to match",
    )
    runs = {
        Search(*(one[key] for key in Search._fields)): np.array(one["gains"])
        for one in read(results / FILE)
    }
    for name, make in TASKS.items():
        task = make()
        for part, field, method in COMPARISONS:
            pairs = [
                (runs[name, method, seed], runs[name, "random", seed]) for seed in range(N_SEEDS)
            ]
            ours, random, needed = np.transpose(
                [_compared(*pair, getattr(task, field)) for pair in pairs]
            )
            median, fewest = (
                f"{n:.0f}" if n <= N_RANDOM else f"over {N_RANDOM}"
                for n in (np.median(needed), needed.min())
            )
            shares = (f"{share.mean():.3f} ({share.min():.3f})" for share in (ours, random))
            yield name, part, *shares, f"{(ours > random).sum()}", f"{median} ({fewest})"


TABLES = {"search_cv": search_cv}


def main():
    args = command_line(__doc__).parse_args()
    cases = [Search(*case) for case in product(TASKS, METHODS, range(N_SEEDS))]
    measure_missing(measure, cases, Search._fields, args.results / FILE, args.jobs)


if __name__ == "__main__":
    main()
