"""Results of related studies, which teach the surrogates and count for nothing else."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils._limits import check_size
from ._output_spec import Outputs

Arrays = dict[str, tuple[np.ndarray, np.ndarray]]  # by source, its points and their outputs


class RelatedResult(NamedTuple):
    source: str
    x: np.ndarray
    y: dict[str, float]  # by name, since a source may come before the study's outputs are known


def _key(result: RelatedResult) -> tuple[object, ...]:
    return result.source, (result.x + 0.0).tobytes(), *sorted(result.y.items())


class RelatedResults:
    """All sources' results, in the order told. None is ever changed or taken out."""

    def __init__(self, results: Iterable[RelatedResult] = ()) -> None:
        self.results: list[RelatedResult] = []
        self.output_names: dict[str, None] = {}
        self._sources: set[str] = set()
        self._copies: Counter[tuple[object, ...]] = Counter()
        self._arrays: tuple[tuple[Outputs, int], Arrays] | None = None
        self.extend(results)

    def __len__(self) -> int:
        return len(self.results)

    def extend(self, results: Iterable[RelatedResult]) -> None:
        for result in results:
            self.results.append(result)
            self.output_names.update(dict.fromkeys(result.y))
            self._sources.add(result.source)
            self._copies[_key(result)] += 1

    def admitted(self, told: Iterable[RelatedResult]) -> list[RelatedResult]:
        """Leave out what was told before, as when a script is run again, and check the limits."""
        new, seen = [], Counter[tuple[object, ...]]()
        for result in told:
            seen[key := _key(result)] += 1
            if seen[key] > self._copies[key]:
                new.append(result)
        check_size("sources", len(self._sources | {result.source for result in new}))
        check_size("related rows", len(self) + len(new))
        return new

    def by_source(self, outputs: Outputs, n_results: int) -> Arrays:
        """Return the first results, with NaN for the outputs that they lack."""
        if (cached := self._arrays) is None or cached[0] != (outputs, n_results):
            groups: dict[str, list[RelatedResult]] = {}
            for result in self.results[:n_results]:
                groups.setdefault(result.source, []).append(result)
            arrays = {name: _arrays(group, outputs) for name, group in groups.items()}
            self._arrays = cached = (outputs, n_results), arrays
        return cached[1]


def _arrays(results: list[RelatedResult], outputs: Outputs) -> tuple[np.ndarray, np.ndarray]:
    Y = pd.DataFrame([result.y for result in results], dtype=float)
    # As in tell, values go by position where the source or the study has no names for them.
    unnamed = not outputs.named or list(Y.columns[:1]) == ["f0"]
    if not unnamed or Y.columns.isin(outputs.names).any() or Y.shape[1] != len(outputs.names):
        Y = Y.reindex(columns=list(outputs.names))
    return np.array([result.x for result in results]), Y.to_numpy(dtype=float)
