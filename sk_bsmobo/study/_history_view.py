"""A study at one moment, as arrays: for the user, and for the search."""

from functools import cached_property

import numpy as np
import pandas as pd

from ._output_spec import Outputs
from ._point_record import Record
from .space._input_constraints import AllowedPoints
from .space._unit_cube import RESERVED

SUSPICIOUS_FAILURES = 5


class View:
    def __init__(self, domain: AllowedPoints, outputs: Outputs, records: list[Record]) -> None:
        self.domain, self.space, self.outputs = domain, domain.space, outputs
        self.n_records = len(records)
        ordered = sorted(records, key=lambda record: record.position)
        self.finished = [record for record in ordered if record.finished]
        self.pending = [record for record in ordered if record.status == "pending"]
        self.ok = np.array([record.status == "ok" for record in self.finished], dtype=bool)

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
        return Y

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
        return self.admitted & self.outputs.satisfied(self.Y)

    @property
    def signed_Y(self) -> np.ndarray:
        return self.Y * self.outputs.signs

    @property
    def objectives(self) -> np.ndarray:
        """Return the objectives alone, all minimised."""
        return self.signed_Y[:, : self.outputs.n_objectives]

    @cached_property
    def cube(self) -> np.ndarray:
        return self.space.encode(self.X)

    @property
    def pending_cube(self) -> np.ndarray:
        return self.space.encode(self.points(self.pending))

    @property
    def known_cube(self) -> np.ndarray:
        return np.vstack([self.cube, self.pending_cube])

    def cube_gradients(self, rows: np.ndarray) -> np.ndarray | None:
        """Return the gradients of ``signed_Y`` by ``cube``, or None if these rows have none."""
        given = [self.finished[row].gradient for row in rows]
        if all(gradient is None for gradient in given):
            return None
        unknown = np.full((self.Y.shape[1], self.X.shape[1]), np.nan)
        stacked = np.array([unknown if gradient is None else gradient for gradient in given])
        return self.space.encode_gradients(self.X[rows], stacked * self.outputs.signs[:, None])

    def history(self, is_pareto: np.ndarray) -> pd.DataFrame:
        bookkeeping = (
            np.array([record.batch for record in self.finished], dtype=int),
            pd.Series([record.status for record in self.finished], dtype=object),
            pd.Series([record.error for record in self.finished], dtype=object),
            np.array([record.seconds for record in self.finished], dtype=float),
            self.feasible,
            is_pareto,
        )
        parts = [
            self.space.frame(self.X),
            pd.DataFrame(self.Y, columns=list(self.outputs.names), copy=True),
            pd.DataFrame(dict(zip(RESERVED, bookkeeping, strict=True))),
        ]
        return pd.concat(parts, axis=1)
