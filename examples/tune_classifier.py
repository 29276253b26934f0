"""Tune a random forest on the digits data for accuracy against size."""

import sys

from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from sk_bsmobo import BatchMOBO, Integer, Real

n_evals = int(sys.argv[1]) if len(sys.argv) > 1 else 50
X_train, X_valid, y_train, y_valid = train_test_split(*load_digits(return_X_y=True), random_state=0)


def train(params):
    forest = RandomForestClassifier(**params, random_state=0).fit(X_train, y_train)
    nodes = sum(tree.tree_.node_count for tree in forest.estimators_)
    return {"accuracy": forest.score(X_valid, y_valid), "nodes": nodes}


opt = BatchMOBO(
    bounds={
        "n_estimators": Integer(1, 100, log=True),
        "max_depth": Integer(2, 14),
        "max_features": Real(0.02, 1.0, log=True),
        "criterion": ["gini", "entropy"],
    },
    objectives={"accuracy": "max", "nodes": "min"},
    random_state=0,
)
opt.optimize(train, n_evals)
print(opt.pareto_X_.join(opt.pareto_Y_).sort_values("nodes").to_string(index=False))
print(f"\nWhen accuracy counts three times as much:\n{opt.best({'accuracy': 3, 'nodes': 1})}")
