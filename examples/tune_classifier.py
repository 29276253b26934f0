"""
Tune a classifier for accuracy and size
=======================================

A larger random forest is usually more accurate, but it takes more memory and more time.
:class:`~sk_bsmobo.ParetoSearchCV` is used like scikit-learn's
:class:`~sklearn.model_selection.RandomizedSearchCV`, and finds the settings that trade one against
the other best. It then refits the best compromise, so that it can predict.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

from sk_bsmobo import Integer, ParetoSearchCV, Real, plot

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def count_nodes(forest, X, y):
    return sum(tree.tree_.node_count for tree in forest.estimators_)


search = ParetoSearchCV(
    RandomForestClassifier(random_state=0),
    {
        "n_estimators": Integer(1, 50, log=True),
        "max_depth": Integer(2, 14),
        "max_features": ["sqrt", "log2", None],
        "bootstrap": [True, False],
        "max_samples": Real(0.2, 1.0, when={"bootstrap": [True]}),
    },
    scoring={"accuracy": "accuracy", "nodes": count_nodes},
    objectives={"accuracy": "max", "nodes": "min"},
    n_iter=int(sys.argv[1]) if len(sys.argv) > 1 else 30,
    cv=3,
    random_state=0,
).fit(X_train, y_train)

# %%
# These settings are on the Pareto front: no other is both more accurate and smaller.

front = pd.DataFrame(search.cv_results_).loc[search.pareto_indices_].sort_values("mean_test_nodes")
print(front.filter(regex="^param_|^mean_test_").to_string())
print(f"\nThe best compromise: {search.best_params_}")
print(f"Its accuracy on the test data: {search.score(X_test, y_test):.3f}")

# %%
# ``optimizer_`` is the study behind the search. It can choose another trade-off, and be plotted.

opt = search.optimizer_
print(f"When accuracy counts ten times as much:\n{opt.best({'accuracy': 10, 'nodes': 1})}")
plot.pareto_front(opt)
plt.show()
