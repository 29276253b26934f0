"""Models of the results of related studies, and the points that they recommend for a start."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import search, selection
from .._utils._pickling import pickled_as
from ..study import View
from ..surrogates import RelatedModel

_N_DRAWN = 2000
_GOOD_SHARE = 0.02


@pickled_as("RelatedModels")
@dataclass(frozen=True)
class RelatedModels:
    # By the digest of a source's rows, the model of each output that it can predict.
    sources: dict[str, dict[int, RelatedModel]]

    def updated(self, view: View, seed: int) -> Self:
        """Fit the sources that are new or have changed."""
        sources, used = {}, ~view.space.identifier_columns
        for source in view.related:
            if source.digest in self.sources:
                sources[source.digest] = self.sources[source.digest]
                continue
            sources[source.digest] = {
                column: model
                for column, y in enumerate(source.signed_Y.T)
                if (model := RelatedModel.fit(source.cube * used, y, view.space.categories, seed))
            }
        return type(self)(sources)

    def by_output(self) -> dict[int, tuple[RelatedModel, ...]]:
        columns = {column for models in self.sources.values() for column in models}
        return {
            column: tuple(models[column] for models in self.sources.values() if column in models)
            for column in columns
        }

    def know_objectives(self, view: View) -> bool:
        """Say whether they predict every objective that has to be learnt."""
        unknown = set(range(view.outputs.n_objectives)) - set(view.formulas)
        return bool(unknown) and unknown <= set(self.by_output())

    def recommended(
        self, view: View, domain: search.Domain, n: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return up to ``n`` points that span the front of the sources' mean predictions."""
        models = self.by_output()
        columns = [
            column
            for column, target in enumerate(view.outputs.targets)
            if np.isnan(target) and column in models  # a target has no place on another's scale
        ]
        if not columns or not n:
            return view.cube[:0]
        told, forbidden = domain.repair(np.vstack([one.cube[-_N_DRAWN:] for one in view.related]))
        X = np.vstack([told[forbidden == 0], search.initial_design(domain, _N_DRAWN, rng)])
        X = X[search.is_new(X, X[:0])]
        if not len(X):
            return X
        shown = X * ~view.space.identifier_columns
        values = np.column_stack(
            [np.mean([model.predict(shown) for model in models[j]], axis=0) for j in columns]
        )
        if len(columns) == 1:
            # The very best lie side by side, and together would teach no more than one of them.
            best = values[:, 0].argsort()[: max(n, int(_GOOD_SHARE * len(X)))]
            return search.spread_out(X[best], n, known=X[:0])
        ref = selection.reference_point(values)
        return X[selection.select_batch(values, values[:0], min(n, len(X)), ref)]
