"""What people do to a study's results, in one transaction: tell, correct, forget, withdraw."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from .._utils._limits import check_size
from ._formulas import Formulas
from ._history import Edits, History
from ._matching import match_pending
from .records._output_spec import Outputs
from .records._point_record import Record
from .space._input_constraints import AllowedPoints

_LARGEST_ID = 2**53  # a spreadsheet, or a column with blanks, holds ids as floats


class Changes:
    """Each method sees what the earlier ones did. All is committed together, or nothing."""

    def __init__(
        self, domain: AllowedPoints, history: History, edits: Edits, formulas: Formulas
    ) -> None:
        self._domain, self._history, self._edits, self._formulas = domain, history, edits, formulas
        self._index = history.index()
        self._changed: dict[int, Record] = {}
        self._n_finished = self._index.n_finished
        self._next_id, self._positions = self._index.next_id, count(self._index.next_position)

    def get(self, eval_id: int) -> Record | None:
        """Return the point of this id, whatever its status."""
        return self._changed.get(eval_id) or self._index.get(eval_id)

    def pending(self) -> list[Record]:
        records = {record.id: record for record in self._index.pending()} | self._changed
        return [record for record in records.values() if record.status == "pending"]

    def settle(self, outputs: Outputs | None) -> None:
        """Name the outputs, if the records that are about to be told are the study's first."""
        self._edits.outputs = self._edits.outputs or outputs

    def note(self, name: str) -> Any:
        """Return the JSON data that the study keeps under this name, or None."""
        return json.loads((self._history.notes | self._edits.notes).get(name, "null"))

    def set_note(self, name: str, data: Any) -> None:
        if (text := json.dumps(data)) != (self._history.notes | self._edits.notes).get(name):
            self._edits.notes[name] = text

    def add(self, record: Record, eval_id: int | None = None) -> Record:
        """Add a new point, under the next id or under one that no point has."""
        return self._add(self._completed([record])[0], eval_id)

    def _completed(self, told: list[Record], before: Sequence[Record | None] = ()) -> list[Record]:
        outputs = self._history.outputs or self._edits.outputs or self._history.spec.provisional()
        return self._formulas.completed(outputs, told, before)

    def _add(self, record: Record, eval_id: int | None = None) -> Record:
        eval_id = self._next_id if eval_id is None else eval_id
        if self.get(eval_id) is not None or not 0 <= eval_id <= _LARGEST_ID:
            raise ValueError(f"A new point cannot have the id {eval_id}.")
        self._next_id = max(self._next_id, eval_id + 1)
        position, batch = next(self._positions), self._index.next_batch
        return self._put(replace(record, id=eval_id, position=position, batch=batch))

    def tell(
        self, told: Sequence[Record], ids: Sequence[int | None] | None = None, fill: bool = False
    ) -> list[Record]:
        """Record results, and return the points as they now stand.

        A row without an id belongs to the pending point that it is a rounding of, or else is
        new. With ``fill``, an output that a row lacks keeps the value that its point had.
        """
        ids = [None] * len(told) if ids is None else ids
        known = [None if eval_id is None else self.require(eval_id) for eval_id in ids]
        loose = [row for row, record in enumerate(known) if record is None]
        tied = set(ids)
        free = [record for record in self.pending() if record.id not in tied]
        matches = self.match(np.array([told[row].x for row in loose]), free)
        for row, match in zip(loose, matches, strict=True):
            known[row] = match
        merged = [_with_old(old, new, fill) for old, new in zip(known, told, strict=True)]
        records = [
            self._add(new) if old is None else self._revise(old, new)
            for old, new in zip(known, self._completed(merged, known), strict=True)
        ]
        if self._n_finished > self._index.n_finished:
            check_size("evaluations", self._n_finished)
        return records

    def forget(self, ids: Iterable[int]) -> None:
        """Take results out of the study. A point that has none yet is withdrawn."""
        for record in map(self.require, ids):
            if record.finished:
                self._put(replace(record, status="forgotten"))
            elif record.status == "pending":
                self._put(replace(record, status="withdrawn"))

    def withdraw(self, points: np.ndarray | None) -> None:
        pending = self.pending()
        matches = pending if points is None else self.match(points, pending)
        for row, record in enumerate(matches):
            if record is None:
                raise ValueError(f"Row {row} of X is not a pending point.")
            self._put(replace(record, status="withdrawn"))

    def require(self, eval_id: int) -> Record:
        return self._changed.get(eval_id) or self._index.require(eval_id)

    def match(self, points: np.ndarray, pending: list[Record]) -> list[Record | None]:
        """Pair each point with the pending one that it is a rounding of, if any."""
        return match_pending(points, pending, self._history.running(), self._domain)

    def _revise(self, old: Record, new: Record) -> Record:
        if _same_result(old, new):
            return old
        if old.status == new.status == "pending":
            return self._put(replace(old, x=new.x, extras=new.extras))
        # A first result goes to the end of the history; a corrected one keeps its place.
        is_first = old.status in ("pending", "withdrawn")
        position = next(self._positions) if is_first else old.position
        seconds = old.seconds if new.finished else None
        return self._put(
            replace(new, id=old.id, position=position, batch=old.batch, seconds=seconds)
        )

    def _put(self, record: Record) -> Record:
        old = self.get(record.id)
        self._n_finished += record.finished - (old is not None and old.finished)
        self._changed[record.id] = record
        self._edits.append(record)
        return record


def _with_old(old: Record | None, new: Record, fill: bool) -> Record:
    """Add to what is told of a point all that stands of what was known."""
    if old is None:
        return new
    extras = (old.extras or {}) | (new.extras or {})
    if old.finished and new.status == "pending" and fill:
        new = replace(old, x=new.x)
    elif old.status == new.status == "ok":
        new = _corrected(old, new, fill)
    return replace(new, extras=extras or None)


def _corrected(old: Record, new: Record, fill: bool) -> Record:
    """Keep what was not told again: standard errors, and the slopes of values that stand."""
    assert old.y is not None and new.y is not None
    y = np.where(np.isnan(new.y), old.y, new.y) if fill else new.y
    stands = np.isclose(y, old.y, atol=0) & np.allclose(new.x, old.x, atol=0)  # to six digits
    std = _merged(new.std, old.std, kept=~np.isnan(y))
    gradient = _merged(new.gradient, old.gradient, kept=stands[:, None])
    return replace(new, y=y, std=std, gradient=gradient)


def _merged(new: np.ndarray | None, old: np.ndarray | None, kept: np.ndarray) -> np.ndarray | None:
    if old is None:
        return new
    merged = np.where(kept, old, np.nan)
    if new is not None:
        merged = np.where(np.isnan(new), merged, new)
    return None if np.isnan(merged).all() else merged


def _same_result(old: Record, new: Record) -> bool:
    def same(a: np.ndarray | None, b: np.ndarray | None) -> bool:
        return a is b if a is None or b is None else np.array_equal(a, b, equal_nan=True)

    arrays = ("x", "y", "std", "gradient")
    alike = (old.status, old.extras) == (new.status, new.extras)
    return alike and all(same(getattr(old, k), getattr(new, k)) for k in arrays)
