"""
Guide a fine model with a coarse one
====================================

Many problems have a cheap, rough model beside the expensive one. Results of the rough model, told
with ``source=``, guide the search without counting towards its budget or its front.

Here NeuralFoil's smallest network is the coarse model of an airfoil, and its largest stands in for
the expensive one. The same study runs twice: alone, and with 200 coarse results.
"""

import argparse

import matplotlib.pyplot as plt
import neuralfoil
import numpy as np

from sk_bsmobo import BatchMOBO

parser = argparse.ArgumentParser(description="Guide a fine model with a coarse one.")
parser.add_argument("n_evals", type=int, nargs="?", default=20)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

# Kulfan weights: eight on top and eight below, each from nose to tail, then the leading edge.
BOUNDS = [(0.1, 0.35)] * 8 + [(-0.25, 0)] * 4 + [(-0.15, 0.08)] + [(-0.1, 0.08)] * 3 + [(-0.2, 0.3)]


def simulate(x, model_size="xxxlarge"):
    shape = {
        "upper_weights": x[:8],
        "lower_weights": x[8:16],
        "leading_edge_weight": x[16],
        "TE_thickness": 0.0,
    }
    aero = neuralfoil.get_aero_from_kulfan_parameters(shape, 4.0, 1e6, model_size=model_size)
    return {"lift": aero["CL"].item(), "drag": aero["CD"].item()}


def new_study():
    return BatchMOBO(
        bounds=BOUNDS,
        objectives={"lift": "max", "drag": "min"},
        ref_point={"lift": 0.5, "drag": 0.015},
        random_state=args.seed,
    )


shapes = np.random.default_rng(args.seed).uniform(*np.transpose(BOUNDS), (200, len(BOUNDS)))
coarse = [simulate(x, model_size="xxsmall") for x in shapes]

alone = new_study().optimize(simulate, args.n_evals)
guided = new_study().tell(shapes, coarse, source="coarse").optimize(simulate, args.n_evals)

# %%
# Both fronts hold results of the fine model only. A higher hypervolume means a better front.

figure, ax = plt.subplots(layout="constrained")
for name, opt in {"fine model alone": alone, "with coarse results": guided}.items():
    print(f"{name}: hypervolume {opt.hypervolume():.5f} after {len(opt.Y_)} evaluations")
    front = opt.pareto_Y_.sort_values("lift")
    ax.plot(front["lift"], front["drag"], "o-", label=name)
ax.set(xlabel="lift (higher is better)", ylabel="drag (lower is better)", title="Pareto fronts")
ax.legend()
figure.savefig("coarse_and_fine.png")
