"""
Plan a spacecraft's trajectory
==============================

The search trades fuel against travel time on the Rosetta spacecraft's way to comet 67P. There are
22 variables, with exact gradients. The second objective is taken to be (days / 1000) squared: the
BS-MOBO paper gives no unit, and this one fits its reference point.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

from sk_bsmobo import BatchMOBO, plot
from sk_bsmobo.problems import get_problem

parser = argparse.ArgumentParser(description="Plan the Rosetta spacecraft's trajectory.")
parser.add_argument("n_evals", type=int, nargs="?", default=1000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--picture", default="rosetta.png")
args = parser.parse_args()

problem = get_problem("Rosetta")
opt = BatchMOBO(
    bounds=np.column_stack(problem.bounds()),
    objectives={"velocity change, km/s": "min", "(days / 1000)^2": "min"},
    n_initial=args.n_evals // 5,
    batch_size=25,
    ref_point=(500, 8),
    random_state=args.seed,
    verbose=True,
)
opt.optimize(problem, args.n_evals, jac=True, vectorized=True)

front = opt.pareto_Y_.sort_values("(days / 1000)^2")
print(front.assign(days=1000 * front["(days / 1000)^2"] ** 0.5).round(2).to_string(index=False))
print(f"Hypervolume at (500, 8): {opt.hypervolume():.1f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
plot.pareto_front(opt, ax=left).set_title(f"Rosetta after {args.n_evals} evaluations")
plot.hypervolume(opt, ax=right)
figure.savefig(args.picture)
print(f"Saved {args.picture}")
