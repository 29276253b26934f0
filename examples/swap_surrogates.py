"""Run one problem with several surrogates: any regressor that gives a standard deviation."""

import sys
import warnings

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
    "one for each output": [BayesianRidge(), make_pipeline(PolynomialFeatures(2), BayesianRidge())],
}
for name, surrogate in surrogates.items():
    opt = BatchMOBO(surrogate, bounds=[(0, 1)] * 4, random_state=0)
    opt.optimize(get_problem("ZDT1", 4), n_evals)
    print(f"{name}: hypervolume {opt.hypervolume((1.1, 1.1)):.3f}")
