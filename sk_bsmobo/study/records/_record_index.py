"""A study's records by id, with tallies that spare each evaluation a pass over all of them."""

from collections.abc import Iterable, Iterator
from copy import copy

from ._point_record import Record


class RecordIndex:
    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._by_id: dict[int, Record] = {}
        self._pending: dict[int, Record] = {}
        self.n_finished = 0
        self.extra_keys: frozenset[str] = frozenset()
        self.next_id = self.next_position = self.next_batch = 0
        self.update(records)

    def __len__(self) -> int:
        return len(self._by_id)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._by_id.values())

    def get(self, eval_id: int) -> Record | None:
        return self._by_id.get(eval_id)

    def require(self, eval_id: int) -> Record:
        if (record := self.get(eval_id)) is None:
            raise ValueError(
                f"No point of this study has the id {eval_id}. The ids are in pending_ids_ and "
                "history_['eval_id']."
            )
        return record

    def pending(self) -> list[Record]:
        return in_order(self._pending.values())

    def update(self, records: Iterable[Record]) -> None:
        for record in records:
            old = self._by_id.get(record.id)
            self.n_finished += record.finished - (old is not None and old.finished)
            self._by_id[record.id] = record
            if record.status == "pending":
                self._pending[record.id] = record
            else:
                self._pending.pop(record.id, None)
            if record.extras and not self.extra_keys.issuperset(record.extras):
                self.extra_keys = self.extra_keys.union(record.extras)
            self.next_id = max(self.next_id, record.id + 1)
            self.next_position = max(self.next_position, record.position + 1)
            self.next_batch = max(self.next_batch, record.batch + 1)

    def copy(self) -> "RecordIndex":
        twin = copy(self)
        twin._by_id, twin._pending = self._by_id.copy(), self._pending.copy()
        return twin


def in_order(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda record: record.position)
