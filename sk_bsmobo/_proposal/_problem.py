"""A study as one round sees it: the problem to search, and what has been reached.

Outputs are on the scales of their surrogates, where a penalty or a span of decades does no harm.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import search, selection
from ..study import View
from ..surrogates import Surrogates
from ._estimates import believed_values
from ._settings import Settings

_RISK_SPREAD = 0.5  # of an output that is 0 or 1


@dataclass
class SurrogateProblem:
    view: View
    settings: Settings
    surrogates: Surrogates
    rng: np.random.Generator

    def search_state(self, domain: search.Domain, batch_size: int) -> search.SearchState:
        view, starts, scaled = self.view, self._starts, self.surrogates.scaled
        return search.SearchState(
            acquisition=replace(self._acquisition, domain=domain),
            X=view.cube[starts],
            # As measured: on a rugged function, what passes for luck is where to look next.
            Y=scaled(believed_values(view, self.surrogates, denoise=False))[starts],
            denoised_Y=self._values[starts],
            tried=view.cube[view.trusted],
            failed=self._failed,
            known=view.known_cube,
            unconfirmed=view.cube[view.ok][self.surrogates.unconfirmed],
            batch_size=batch_size,
            pop_size=max(self.settings.pop_size, 2 * batch_size),
            n_generations=self.settings.n_generations,
            rng=self.rng,
        )

    @cached_property
    def reached(self) -> np.ndarray:
        """Return the paper's set V. Pending points count too, so that the batch goes elsewhere."""
        if not self.view.pending:
            return self._feasible_objectives
        pending = self._acquisition.evaluate(self.view.pending_cube)
        return np.vstack([self._feasible_objectives, pending.bounds[pending.violation == 0]])

    def reference_point(self, promised: np.ndarray) -> np.ndarray:
        if self.settings.ref_point is not None:
            given = self.view.outputs.read_ref_point(self.settings.ref_point)
            return np.where(
                np.isnan(self.view.outputs.targets), self.surrogates.scaled(given), given
            )
        return selection.enclosing_reference_point(self.reached, promised, self._acquisition.scales)

    @property
    def _failed(self) -> np.ndarray:
        """Mark the trusted rows that gave no result, or a penalty in place of one."""
        failed = ~self.view.ok
        failed[np.flatnonzero(self.view.ok)[list(self.surrogates.penalised)]] = True
        return failed[self.view.trusted]

    @cached_property
    def _values(self) -> np.ndarray:
        """Return what each evaluation is taken to have reached, so that luck is not chased."""
        estimators = self.settings.estimators_for(self.view.outputs.names)
        # Another regressor may miss the results for want of skill, and not for their noise.
        is_default = np.array([estimator is None for estimator in estimators])
        return self.surrogates.scaled(believed_values(self.view, self.surrogates, is_default))

    @cached_property
    def _limits(self) -> search.OutputLimits:
        low, high = self.surrogates.scaled(self.view.outputs.signed_limits)
        return search.OutputLimits.of(low, high, self._values[self.view.ok])

    @cached_property
    def _usable(self) -> np.ndarray:
        """Mark the successes that could be proposed today."""
        return self.view.admitted & self.view.space.contains(self.view.X)

    @property
    def _starts(self) -> np.ndarray:
        return self._usable if self._usable.any() else self.view.ok

    @cached_property
    def _feasible_objectives(self) -> np.ndarray:
        feasible = self._usable & (self._limits.violation(self._values) == 0)
        return self.view.outputs.minimised(self._values[feasible] * self.view.outputs.signs)

    @cached_property
    def _acquisition(self) -> search.Acquisition:
        view, outputs = self.view, self.view.outputs
        surrogates, limits = self.surrogates, self._limits
        if self._failed.any():
            surrogates, most = surrogates.with_risk(
                view.cube[view.trusted], self._failed, view.space.categories, self.rng
            )
            limits = limits.with_another(high=most, spread=_RISK_SPREAD)
        sample = self._feasible_objectives
        if len(sample) < 2:
            sample = outputs.minimised(self._values[self._starts] * outputs.signs)
        return search.Acquisition(
            domain=view.domain,
            predict=surrogates.predict,
            gradients=surrogates.gradients if surrogates.differentiable else None,
            kappa=self.settings.kappa,
            scales=selection.objective_scales(sample),
            targets=outputs.targets,
            limits=limits,
        )
