"""One output's Gaussian process, conditioned on values and, if they help, gradients."""

import numpy as np
from scipy.linalg.blas import dtrmm

from .._base import Data
from ._gradient_field import GradientField, columns_by_known_rows, without_outliers
from ._hyperparameters import Hyperparameters
from ._kernel import Covariance
from ._likelihood import Tuned, fit_hyperparameters
from ._solve import Solution, solve
from ._warp import LINEAR, Warp


class Posterior:
    """The warped output is a process on the values, or a gradient field's integral plus one.

    Hyperparameters are fitted on the rows ``few``, starting from those of ``previous``.
    """

    def __init__(
        self, data: Data, few: np.ndarray, previous: "Posterior | None", n_steps: int, warp: bool
    ) -> None:
        self.X, self._weights, self._n_steps = data.X, data.weights, n_steps
        self.tuned: dict[str, Tuned] = dict(previous.tuned) if previous else {}
        self.field: GradientField | None = None
        typical = Warp.of(data.Y)
        parameters = self._tune("values", few, data.Y[few], typical if warp else None)
        self.warp = typical.stretched(float(parameters.knee) if warp else LINEAR)
        z = self.warp.forward(data.Y)
        self.kernel, self.solution = parameters.kernel(), self._solve(parameters, z)
        if data.gradients is not None and self.solution.errors.std() > 1e-3 * z.std():
            self._try_gradients(z, data.gradients[:, 0] * self.warp.slope(data.Y), few)

    def _tune(
        self, part: str, rows: np.ndarray, Z: np.ndarray, warp: Warp | None = None
    ) -> Hyperparameters:
        self.tuned[part] = fit_hyperparameters(
            self.X[rows], Z, self._weights[rows], self.tuned.get(part), self._n_steps, warp
        )
        return self.tuned[part].parameters

    def _solve(self, parameters: Hyperparameters, z: np.ndarray) -> Solution:
        matrix = Covariance(parameters.kernel(), self.X, self.X).matrix()
        return solve(matrix, np.exp(parameters.noise) / self._weights, z)

    def _try_gradients(self, z: np.ndarray, gradients: np.ndarray, few: np.ndarray) -> None:
        gradients = without_outliers(gradients)
        # A constant partial derivative says nothing about the kernel.
        varies = np.fmax.reduce(gradients) - np.fmin.reduce(gradients) > 0
        blocks = columns_by_known_rows(np.where(varies, gradients[few], np.nan))
        if not blocks:
            return
        rows, columns = few[blocks[0][0]], blocks[0][1]
        parameters = self._tune("gradients", rows, gradients[np.ix_(rows, columns)])
        field = GradientField(parameters, self.X, gradients, self._weights)
        rest = z - field.integral(self.X, with_gradient=False)[0][:, None]
        parameters = self._tune("rest", few, rest[few])
        solution = self._solve(parameters, rest)
        # Gradients of a rugged function describe its ripples, and mislead about its shape.
        if np.abs(solution.errors[few]).mean() < np.abs(self.solution.errors[few]).mean():
            self.field, self.kernel, self.solution = field, parameters.kernel(), solution

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z, slopes = Covariance(self.kernel, X, self.X).weighted_sum(self.solution.alpha[:, 0])
        if self.field is not None:
            rise, rise_slopes = self.field.integral(X, with_gradient=True)
            z, slopes = z + rise, slopes + rise_slopes
        mean, stretch = self.warp.back(z + self.solution.means)
        return mean, slopes * stretch[:, None]

    def mean_and_std(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrix = Covariance(self.kernel, X, self.X).matrix()
        z = matrix @ self.solution.alpha[:, 0] + self.solution.means
        if self.field is not None:
            z += self.field.integral(X, with_gradient=False)[0]
        explained = dtrmm(1.0, self.solution.whitener, matrix.T, lower=True, overwrite_b=True)
        variance = self.kernel.diagonal(X) - np.einsum("ij,ij->j", explained, explained)
        mean, stretch = self.warp.back(z)
        return mean, stretch * np.sqrt(self.solution.scales * variance.clip(0))
