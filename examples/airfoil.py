"""
Shape an airfoil, with gradients and a constraint
=================================================

The search trades lift against drag, and keeps the airfoil at least 12% thick. NeuralFoil stands in
for an expensive flow solver, at 4 degrees and a Reynolds number of 1e6. It gives exact gradients,
which ``jac=True`` passes on to the surrogates.
"""

import sys

import aerosandbox
import casadi
import matplotlib.pyplot as plt
import neuralfoil

from sk_bsmobo import BatchMOBO, plot

n_evals = int(sys.argv[1]) if len(sys.argv) > 1 else 150
# Kulfan weights: eight on top and eight below, each from nose to tail, then the leading edge.
BOUNDS = [(0.1, 0.35)] * 8 + [(-0.25, 0)] * 4 + [(-0.15, 0.08)] + [(-0.1, 0.08)] * 3 + [(-0.2, 0.3)]


def kulfan(x):
    return {
        "upper_weights": x[:8],
        "lower_weights": x[8:16],
        "leading_edge_weight": x[16],
        "TE_thickness": 0.0,
    }


weights = casadi.MX.sym("weights", len(BOUNDS))
aero = neuralfoil.get_aero_from_kulfan_parameters(kulfan(weights), 4.0, 1e6, model_size="large")
thickness = aerosandbox.KulfanAirfoil(**kulfan(weights)).local_thickness(x_over_c=0.3)
outputs = casadi.vertcat(aero["CL"], aero["CD"], thickness)
solver = casadi.Function("solver", [weights], [outputs, casadi.jacobian(outputs, weights)])


def simulate(x):
    values, jacobian = solver(x)
    return values.full().ravel(), jacobian.full()


opt = BatchMOBO(
    bounds=BOUNDS,
    objectives={"lift": "max", "drag": "min"},
    constraints={"thickness": (0.12, None)},
    random_state=0,
)
opt.optimize(simulate, n_evals, jac=True)
print(opt.pareto_Y_.sort_values("lift").to_string(index=False))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot.pareto_front(opt, ax=left)
right.plot(*aerosandbox.KulfanAirfoil(**kulfan(opt.X_[opt.best().name])).coordinates.T)
right.set(aspect="equal", title="the best compromise")
figure.savefig("airfoil.png")
