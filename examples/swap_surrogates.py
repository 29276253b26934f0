"""
Swap the surrogate
==================

Any regressor that gives a standard deviation can be the surrogate. Here one test problem is solved
with ours, with scikit-learn's :class:`~sklearn.gaussian_process.GaussianProcessRegressor` in a
:class:`~sklearn.pipeline.Pipeline`, and with a :class:`~sklearn.ensemble.RandomForestRegressor`.
One run on one problem shows how to do it, and does not rank them.
"""

import sys
import warnings

import matplotlib.pyplot as plt
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from sk_bsmobo import BatchMOBO, HybridRegressor, MCDropoutRegressor
from sk_bsmobo.problems import get_problem

n_evals = int(sys.argv[1]) if len(sys.argv) > 1 else 60
warnings.simplefilter("ignore", ConvergenceWarning)

surrogates = {
    "the default": None,
    "a dropout network": MCDropoutRegressor(max_iter=100, warm_start=True),
    "the hybrid": HybridRegressor(warm_start=True),
    "scikit-learn's process": make_pipeline(
        StandardScaler(), GaussianProcessRegressor(Matern(nu=2.5), alpha=1e-6, normalize_y=True)
    ),
    "a random forest": RandomForestRegressor(30),
    "one for each output": [BayesianRidge(), make_pipeline(PolynomialFeatures(2), BayesianRidge())],
}
figure, ax = plt.subplots(layout="constrained")
for name, surrogate in surrogates.items():
    opt = BatchMOBO(surrogate, bounds=[(0, 1)] * 4, random_state=0)
    opt.optimize(get_problem("ZDT1", 4), n_evals)
    print(f"{name}: hypervolume {opt.hypervolume((1.1, 1.1)):.3f}")
    front = opt.pareto_Y_[opt.pareto_Y_[:, 0].argsort()]
    ax.plot(*front.T, "o-", markersize=4, label=name)
ax.set(xlabel="first objective", ylabel="second objective", title="Pareto fronts; lower is better")
ax.legend()
figure.savefig("swap_surrogates.png")
