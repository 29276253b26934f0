"""One output's Gaussian process, conditioned on values and, if they help, gradients."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dtrmm

from ..._utils._pickling import pickled_as
from ._all_rows import Expansion, expansion
from ._gradient_field import GradientField, columns_by_known_rows, without_outliers
from ._hyperparameters import Hyperparameters
from ._kernel import Centres
from ._likelihood import Tuned, fit_hyperparameters
from ._sample import Sample
from ._solve import Solution, solve
from ._tangents import MAX_VARIABLES, N_CHECKED, REACHES, Tangents
from ._warp import LINEAR, Warp

_EXACT = 1e-3  # an error, as a share of the spread, that is not worth improving on
_ROWS_FOR_MEDIAN = 500
_MIN_TANGENTS = 5
_SHARES = np.array([0.25, 0.5, 0.75, 1])
_GAIN_FOR_TANGENTS = 0.9  # of the error without them: a few rows can favour anything a little
_HOPELESS = 4  # times that error, after which no other length scale is tried


@pickled_as("Posterior")
class Posterior:
    """The warped output is a process on the values, or a gradient field's integral plus one.

    Hyperparameters are fitted on the rows ``few``, starting from those of ``previous``.
    """

    tangents: Tangents | None = None
    tangents_share = 0.0  # of the mean

    def __init__(
        self,
        values: Sample,
        gradients: np.ndarray | None,
        *,
        few: np.ndarray,
        previous: "Posterior | None",
        n_steps: int,
        typical_warp: Warp,
        fit_warp: bool,
    ) -> None:
        self._n_steps = n_steps
        self.tuned: dict[str, Tuned] = dict(previous.tuned) if previous else {}
        self.field: GradientField | None = None
        parameters = self._tune("values", values.rows(few), typical_warp if fit_warp else None)
        self.warp = typical_warp.stretched(float(parameters.knee) if fit_warp else LINEAR)
        warped = values.with_targets(self.warp.forward(values.Z))
        self._adopt(parameters, warped, _solve(parameters, warped))
        if gradients is not None and self.solution.errors.std() > _EXACT * warped.Z.std():
            gradients = without_outliers(gradients * self.warp.slope(values.Z))
            self._try_field(warped, gradients, few)
            self._try_tangents(warped, gradients, previous)

    def _adopt(self, parameters: Hyperparameters, sample: Sample, solution: Solution) -> None:
        self.parameters, self.kernel = parameters, parameters.kernel(sample.columns)
        self.solution = solution
        self.mean = Expansion(
            Centres(self.kernel, sample.X), solution.alpha[:, 0], float(solution.means[0])
        )

    def _tune(self, part: str, sample: Sample, warp: Warp | None = None) -> Hyperparameters:
        self.tuned[part] = fit_hyperparameters(sample, self.tuned.get(part), self._n_steps, warp)
        return self.tuned[part].parameters

    def _try_field(self, values: Sample, gradients: np.ndarray, few: np.ndarray) -> None:
        # A constant partial derivative says nothing about the kernel.
        varies = np.fmax.reduce(gradients) - np.fmin.reduce(gradients) > 0
        blocks = columns_by_known_rows(np.where(varies, gradients[few], np.nan))
        if not blocks:
            return
        rows, known = blocks[0]
        slopes = values._replace(Z=gradients, known_noise=np.zeros(len(gradients)))
        parameters = self._tune(
            "gradients", slopes.with_targets(gradients[:, known]).rows(few[rows])
        )
        field = GradientField(parameters, slopes)
        rest = values.with_targets(values.Z - field.rise(values.X)[:, None])
        parameters = self._tune("rest", rest.rows(few))
        solution = _solve(parameters, rest)
        # Gradients of a rugged function describe its ripples, and mislead about its shape.
        if np.abs(solution.errors[few]).mean() < np.abs(self.solution.errors[few]).mean():
            self.field = field
            self._adopt(parameters, rest, solution)

    def _try_tangents(
        self, values: Sample, gradients: np.ndarray, previous: "Posterior | None"
    ) -> None:
        """Mix in the exact process, as far as that lowers the last rows' leave-one-out error."""
        gradients = np.where(np.ptp(values.X, axis=0) > 0, gradients, 0)
        rows = np.flatnonzero(~np.isnan(gradients).any(axis=1))
        reaches: Sequence[float] = REACHES
        if previous and not self._n_steps:
            reaches = [previous.tangents.reach] if previous.tangents else []
        if len(rows) < _MIN_TANGENTS or values.X.shape[1] > MAX_VARIABLES:
            return
        own = self.solution.errors[rows[-N_CHECKED:]]
        least = _GAIN_FOR_TANGENTS * np.abs(own).mean()
        for reach in reaches:
            tangents = Tangents(values.X, values.Z[:, 0], gradients, rows, reach)
            misses = np.abs((1 - _SHARES) * own + _SHARES * tangents.errors[:, None]).mean(axis=0)
            if misses.min() < least:
                least = misses.min()
                self.tangents, self.tangents_share = tangents, float(_SHARES[misses.argmin()])
            elif self.tangents or np.abs(tangents.errors).mean() > _HOPELESS * least:
                return

    def learn_from_all(self, values: Sample, n_centres: int) -> None:
        """Refit the mean to rows that begin with those it has. The std stays that of these."""
        z = self.warp.forward(values.Z[:, 0])
        if self.field is not None:
            z -= self.field.rise(values.X)
        if np.abs(z - self.mean.at(values.X)).max() <= _EXACT * z.std():
            return  # the other rows hold no news
        self.mean = expansion(self.kernel, values.X, z, values.noise(self.parameters), n_centres)
        if len(z) > n_centres:
            # The first rows include the best, where a compromise with the rest would cost most.
            whitener = self.solution.whitener
            first = slice(len(whitener))
            missed = z[first] - self.mean.at(values.X[first])
            self.mean.alpha[first] += whitener.T @ (whitener @ missed)

    def mean_and_gradient(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z, slopes = self.mean.centres.weighted_sum(X, self.mean.alpha)
        if self.field is not None:
            rise, rise_slopes = self.field.rise_and_gradient(X)
            z, slopes = z + rise, slopes + rise_slopes
        z += self.mean.level
        if self.tangents is not None:
            other, other_slopes = self.tangents.mean_and_gradient(X)
            z += self.tangents_share * (other - z)
            slopes += self.tangents_share * (other_slopes - slopes)
        mean, stretch = self.warp.back(z)
        return mean, slopes * stretch[:, None]

    def mean_and_std(self, X: np.ndarray, with_noise: bool) -> tuple[np.ndarray, np.ndarray]:
        matrix = self.mean.centres.matrix(X)
        z = matrix @ self.mean.alpha + self.mean.level
        if self.field is not None:
            z += self.field.rise(X)
        if self.tangents is not None:
            z += self.tangents_share * (self.tangents.mean_and_gradient(X)[0] - z)
        whitener = self.solution.whitener
        explained = dtrmm(1.0, whitener, matrix[:, : len(whitener)].T, lower=True, overwrite_b=True)
        variance = self.kernel.diagonal(X) - np.einsum("ij,ij->j", explained, explained)
        mean, stretch = self.warp.back(z)
        variance = variance.clip(0) + (self._noise() if with_noise else 0)
        return mean, stretch * np.sqrt(self.solution.scales * variance)

    def typical_noise(self) -> float:
        """Return the noise's standard deviation at the median of the fitted values."""
        mean = self.mean_and_std(self.mean.centres.X[-_ROWS_FOR_MEDIAN:], with_noise=False)[0]
        warped_noise = np.sqrt(self.solution.scales[0] * self._noise())
        return float(warped_noise / self.warp.slope(np.median(mean)))

    def _noise(self) -> float:
        """Return its variance, in the units of the kernel."""
        return float(np.exp(self.parameters.noise))


def _solve(parameters: Hyperparameters, sample: Sample) -> Solution:
    matrix = Centres(parameters.kernel(sample.columns), sample.X).matrix(sample.X)
    return solve(matrix, sample.noise(parameters), sample.Z)
