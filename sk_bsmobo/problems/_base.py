"""A pymoo problem whose values and gradients both come from one torch formula."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from pymoo.core.problem import Problem

Objectives = tuple[torch.Tensor, ...]
Formula = Callable[[torch.Tensor], Objectives]


class FormulaProblem(Problem):
    """Fills ``F``, and ``dF`` on request, with NaN where a derivative is not finite."""

    def __init__(
        self,
        formula: Formula,
        n_obj: int,
        lower: np.ndarray,
        upper: np.ndarray,
        front: Callable[[], np.ndarray] | None = None,
    ) -> None:
        super().__init__(n_var=len(lower), n_obj=n_obj, xl=lower, xu=upper, vtype=float)
        self._formula = formula
        self._front = front

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        wants_gradients = "dF" in out
        with torch.set_grad_enabled(wants_gradients):
            points = torch.tensor(np.array(X, dtype=float), requires_grad=wants_gradients)
            objectives = self._formula(points)
            out["F"] = torch.stack(objectives, dim=1).detach().numpy()
            if wants_gradients:
                # One objective at a time, or 0 * inf in one would spoil the others.
                rows = [
                    torch.autograd.grad(objective.sum(), points, retain_graph=True)[0]
                    for objective in objectives
                ]
                jacobians = torch.stack(rows, dim=1).numpy()
                out["dF"] = np.where(np.isfinite(jacobians), jacobians, np.nan)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> np.ndarray | None:
        return None if self._front is None else self._front()
