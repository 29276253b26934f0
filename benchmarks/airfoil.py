"""The problem of examples/airfoil.py: lift against drag, at least 12% thick, exact gradients."""

import numpy as np
from pymoo.core.problem import Problem

BOUNDS = [(0.1, 0.35)] * 8 + [(-0.25, 0)] * 4 + [(-0.15, 0.08)] + [(-0.1, 0.08)] * 3 + [(-0.2, 0.3)]


class Airfoil(Problem):
    def __init__(self):
        import aerosandbox
        import casadi
        import neuralfoil

        low, high = np.transpose(BOUNDS)
        super().__init__(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)
        x = casadi.MX.sym("x", self.n_var)
        shape = {
            "upper_weights": x[:8],
            "lower_weights": x[8:16],
            "leading_edge_weight": x[16],
            "TE_thickness": 0.0,
        }
        aero = neuralfoil.get_aero_from_kulfan_parameters(shape, 4.0, 1e6, model_size="large")
        thickness = aerosandbox.KulfanAirfoil(**shape).local_thickness(x_over_c=0.3)
        outputs = casadi.vertcat(-aero["CL"], 100 * aero["CD"], 0.12 - thickness)
        self.solver = casadi.Function("solver", [x], [outputs, casadi.jacobian(outputs, x)])

    def _evaluate(self, X, out, *args, **kwargs):
        values, slopes = zip(*([part.full() for part in self.solver(x)] for x in X), strict=True)
        out["F"], out["G"] = np.hsplit(np.array(values)[..., 0], [2])
        out["dF"] = np.array(slopes)[:, :2]
