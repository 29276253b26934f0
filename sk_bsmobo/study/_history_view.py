"""A study at one moment, as arrays: for the user, and for the search."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils._warn import Notices
from ._formulas import Formula, Formulas
from .records._output_spec import Outputs
from .records._point_record import Extra, Record
from .records._record_index import RecordIndex, in_order
from .records._related import Arrays, RelatedResults
from .space._input_constraints import AllowedPoints
from .space._variables import LARGEST_EXACT

SUSPICIOUS_FAILURES = 5
# Simulators return the largest float as a penalty, and the surrogates square and sum their values.
_LARGEST_MODELLED = 1e100


class RelatedSource(NamedTuple):
    """The results of one related study, in the terms of ``View.cube`` and ``View.signed_Y``."""

    name: str
    cube: np.ndarray
    signed_Y: np.ndarray  # NaN where the source lacks an output
    digest: str  # of both arrays


class View:
    """Arrays have a row for each finished point, in the order of the history.

    Each is made when first asked for, so that counting points costs no pass over them.
    """

    def __init__(
        self,
        domain: AllowedPoints,
        outputs: Outputs,
        records: RecordIndex,
        related: RelatedResults,
        formulas: Formulas,
        notices: Notices,
    ) -> None:
        self.domain, self.space, self.outputs = domain, domain.space, outputs
        self.records, self._notices = records, notices
        self.n_records = len(records)  # withdrawn and forgotten ones included
        self.n_finished = records.n_finished
        self.pending = records.pending()
        self._related, self._n_related, self._formulas = related, len(related), formulas
        # By an output's column: a function from rows of the cube to signed values.
        self.formulas: dict[int, Formula] = formulas.by_column(outputs)

    @cached_property
    def finished(self) -> list[Record]:
        return in_order(record for record in self.records if record.finished)

    @cached_property
    def ok(self) -> np.ndarray:
        """Mark the successes, some of whose outputs may not have been measured."""
        return np.array([record.status == "ok" for record in self.finished], dtype=bool)

    def points(self, records: list[Record]) -> np.ndarray:
        return np.array([record.x for record in records]).reshape(-1, len(self.space.names))

    @cached_property
    def X(self) -> np.ndarray:
        return self.points(self.finished)

    @cached_property
    def Y(self) -> np.ndarray:
        Y = np.full((len(self.finished), len(self.outputs.names)), np.nan)
        if self.ok.any():
            Y[self.ok] = [record.y for record in self.finished if record.y is not None]
            if self.formulas:  # one may have come, or been mended, after these results
                Y[self.ok] = self._formulas.filled(self.outputs, self.X[self.ok], Y[self.ok])
        return Y

    @property
    def related_as_told(self) -> Arrays:
        return self._related.by_source(self.outputs, self._n_related)

    @cached_property
    def related(self) -> Sequence[RelatedSource]:
        """Return each source's rows that have any of the study's outputs."""
        sources = []
        for name, (X, Y) in self.related_as_told.items():
            if (rows := ~np.isnan(Y).all(axis=1)).any():
                signed_Y = _within_reach(Y[rows] * self.outputs.signs)
                cube = self.space.encode(X[rows])
                digest = hashlib.blake2b(cube.tobytes() + signed_Y.tobytes()).hexdigest()
                sources.append(RelatedSource(name, cube, signed_Y, digest))
            elif self.ok.any():
                self._notices.add(
                    f"source {name}",
                    f"The related results {name!r} have none of the outputs "
                    f"{list(self.outputs.names)}, and so teach nothing.",
                )
        return sources

    @cached_property
    def std(self) -> np.ndarray | None:
        """Return the standard errors of ``Y``, NaN where unknown, or None if all are."""
        rows = [row for row, record in enumerate(self.finished) if record.std is not None]
        if not rows:
            return None
        std = np.full(self.Y.shape, np.nan)
        std[rows] = [self.finished[row].std for row in rows]
        return _within_reach(std)

    @cached_property
    def digest(self) -> str:
        """Sum up the successes: a correction changes this, though not their number."""
        summary = hashlib.blake2b(self.X[self.ok].tobytes() + self.Y[self.ok].tobytes())
        for record in self.finished:
            for extra in (record.std, record.gradient):
                if extra is not None:
                    summary.update(b"%d" % record.position + extra.tobytes())
        for source in self.related:
            summary.update((source.name + source.digest).encode())
        return summary.hexdigest()

    @property
    def trusted(self) -> np.ndarray:
        """Mark all but a long run of failures at the start, which is probably a bug's doing."""
        n_leading = self.ok.argmax() if self.ok.any() else len(self.ok)
        return np.arange(len(self.ok)) >= (n_leading if n_leading >= SUSPICIOUS_FAILURES else 0)

    @cached_property
    def admitted(self) -> np.ndarray:
        """Mark the successes that keep to the input constraints."""
        return self.ok & self.domain.admits(self.X)

    @property
    def feasible(self) -> np.ndarray:
        """Mark the rows that have every output, and are known to meet every constraint."""
        return self.admitted & self.outputs.satisfied(self.Y)

    @property
    def signed_Y(self) -> np.ndarray:
        """Return the outputs as the surrogates learn them."""
        return _within_reach(self.Y * self.outputs.signs)

    @property
    def objectives(self) -> np.ndarray:
        """Return the objectives alone, all minimised."""
        return self.outputs.minimised(self.Y)

    @cached_property
    def cube(self) -> np.ndarray:
        return self.space.encode(self.X)

    @property
    def pending_cube(self) -> np.ndarray:
        return self.space.encode(self.points(self.pending))

    @property
    def known_cube(self) -> np.ndarray:
        """Return the points not to propose again. A candidate told rounded counts as itself."""
        return self.space.encode(
            self.domain.as_listed(np.vstack([self.X, self.points(self.pending)]))
        )

    def cube_gradients(self, rows: np.ndarray) -> np.ndarray | None:
        """Return the gradients of ``signed_Y`` by ``cube``, or None if these rows have none."""
        given = [self.finished[row].gradient for row in rows]
        if all(gradient is None for gradient in given):
            return None
        unknown = np.full((self.Y.shape[1], self.X.shape[1]), np.nan)
        stacked = np.array([unknown if gradient is None else gradient for gradient in given])
        signed = stacked * self.outputs.signs[:, None]
        signed[np.abs(signed) > _LARGEST_MODELLED] = np.nan
        return self.space.encode_gradients(self.X[rows], signed)

    @property
    def id_column(self) -> str:
        return self.free_name("eval_id")

    def free_name(self, name: str) -> str:
        """Name a column of ours, which gives way to a variable or output that is called so."""
        while name in self.space.names or name in self.outputs.names:
            name += "_"
        return name

    def history(self, is_pareto: np.ndarray) -> pd.DataFrame:
        finished = self.finished
        # New columns go last: programs may pick the others by position.
        bookkeeping = {
            "eval_batch": np.array([record.batch for record in finished], dtype=int),
            "eval_status": pd.Series([record.status for record in finished], dtype=object),
            "eval_error": pd.Series([record.error for record in finished], dtype=object),
            "eval_seconds": np.array([record.seconds for record in finished], dtype=float),
            "is_feasible": self.feasible,
            "is_pareto": is_pareto,
            self.id_column: np.array([record.id for record in finished], dtype=int),
        }
        parts = [
            self.space.frame(self.X),
            pd.DataFrame(self.Y, columns=list(self.outputs.names), copy=True),
            pd.DataFrame(bookkeeping | self._extra_columns()),
        ]
        return pd.concat(parts, axis=1)

    def _extra_columns(self) -> dict[str, pd.Series]:
        cells: dict[str, dict[int, Extra]] = {}
        for row, record in enumerate(self.finished):
            for key, value in (record.extras or {}).items():
                column = cells.setdefault(key, {})
                if value is not None:
                    column[row] = value
        rows = pd.RangeIndex(len(self.finished))
        return {self.free_name(key): _column(column, rows) for key, column in cells.items()}


def _column(cells: dict[int, Extra], rows: pd.Index) -> pd.Series:
    """Blanks make floats of whole numbers, unless those are too long for that, as a seed may be."""
    is_long = any(isinstance(cell, int) and abs(cell) > LARGEST_EXACT for cell in cells.values())
    return pd.Series(cells, dtype=object if is_long else None if cells else float).reindex(rows)


def _within_reach(values: np.ndarray) -> np.ndarray:
    return values.clip(-_LARGEST_MODELLED, _LARGEST_MODELLED)
