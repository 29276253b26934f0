"""The surrogates of all outputs, and one for the risk of failure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ..._utils._parameters import draw_seed
from ..._utils._pickling import pickled_as
from .._choices import OneHotBlock
from ..gaussian_process._study_process import StudyProcess
from ._formula import FormulaModel
from ._model import OutputModel
from ._scale import OutputScale
from ._wild import WildValue

_EXTRA_RISK = 0.2
_ROWS_AT_ONCE = 1000

Pair = tuple[np.ndarray, np.ndarray]


class Surrogate(Protocol):
    """What a round needs of the model of one output. Its points are rows of the unit cube."""

    @property
    def scale(self) -> OutputScale:
        """The scale of all its predictions but those of ``as_measured``."""

    @property
    def regressor(self) -> Any:
        """What the user is shown of it."""

    @property
    def wild(self) -> WildValue | None:
        """The result that looks like a mistake, if one does."""

    @property
    def differentiable(self) -> bool:
        """Whether it has ``mean_and_gradient``."""

    def mean_and_std(self, X: np.ndarray) -> Pair: ...

    def mean_and_gradient(self, X: np.ndarray) -> Pair: ...

    def as_measured(self, X: np.ndarray) -> Pair: ...


@pickled_as("Surrogates")
@dataclass(frozen=True)
class Surrogates:
    outputs: Sequence[Surrogate]
    used: np.ndarray  # marks the columns of the cube that say something about a point
    penalised: tuple[int, ...] = ()  # the successes that are treated as failures

    @property
    def unconfirmed(self) -> list[int]:
        """Return the successes with a wild value that is learnt from until it proves false."""
        wild = [output.wild for output in self.outputs]
        return sorted({one.row for one in wild if one and not one.ignored})

    @property
    def estimators(self) -> list[Any]:
        return [output.regressor for output in self.outputs]

    def with_formulas(
        self, formulas: Mapping[int, Callable[[np.ndarray], np.ndarray]], continuous: np.ndarray
    ) -> Self:
        outputs = list(self.outputs)
        for column, function in formulas.items():
            outputs[column] = FormulaModel(function, continuous)
        return replace(self, outputs=outputs)

    def with_risk(
        self,
        X: np.ndarray,
        failed: np.ndarray,
        categories: Sequence[OneHotBlock],
        rng: np.random.Generator,
    ) -> tuple[Self, float]:
        """Add the chance of failure as a last output, and return the most that is acceptable."""
        model = StudyProcess(categories, max_iter=24, warp=False, random_state=draw_seed(rng))
        X = X * self.used
        risk = model.fit(X, failed.astype(float)).predict(X[~failed][-600:])
        # Failures that strike anywhere raise the risk everywhere, and must forbid nothing.
        most = float(np.median(risk)) + _EXTRA_RISK
        return replace(self, outputs=[*self.outputs, OutputModel(model)]), most

    @property
    def differentiable(self) -> bool:
        return all(output.differentiable for output in self.outputs)

    def scaled(self, Y: np.ndarray) -> np.ndarray:
        """Put signed values on the outputs' scales. The last outputs may be left out."""
        pairs = zip(self.outputs, np.moveaxis(Y, -1, 0), strict=False)
        return np.stack([output.scale.forward(y) for output, y in pairs], axis=-1)

    def predict(self, X: np.ndarray) -> Pair:
        """Return means and standard deviations on the scales, each of shape (n, n_outputs)."""
        return self._by_column([output.mean_and_std for output in self.outputs], X)

    def predict_as_measured(self, X: np.ndarray) -> Pair:
        return self._by_column([output.as_measured for output in self.outputs], X)

    def gradients(self, X: np.ndarray) -> Pair:
        """Return means of shape (n, n_outputs) and their gradients, (n, n_outputs, d)."""
        means, slopes = zip(
            *(one.mean_and_gradient(self._shown(one, X)) for one in self.outputs), strict=True
        )
        return np.column_stack(means), np.stack(slopes, axis=1)

    def _by_column(self, methods: list[Callable[[np.ndarray], Pair]], X: np.ndarray) -> Pair:
        mean, std = np.empty((2, len(X), len(methods)))
        for first in range(0, len(X), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            for column, (output, method) in enumerate(zip(self.outputs, methods, strict=True)):
                mean[rows, column], std[rows, column] = method(self._shown(output, X[rows]))
        return mean, std

    def _shown(self, output: Surrogate, X: np.ndarray) -> np.ndarray:
        """A formula may need to know which candidate a point is; nothing is learnt from that."""
        return X if isinstance(output, FormulaModel) else X * self.used
