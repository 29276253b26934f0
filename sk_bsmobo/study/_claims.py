"""A run's share of a study: it claims pending points, and records how they end."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import compress
from typing import Any

from ._history import Edits
from ._history_view import View
from ._lifecycle import Study
from .records._output_spec import Outputs
from .records._point_record import Record
from .storage import _asker as askers
from .storage import _lease as leases
from .storage import _rescue as rescue
from .tables._gradients import with_gradients
from .tables._ids import read_ids
from .tables._told_results import read_result


class Claims:
    def __init__(self, study: Study, is_cut_short: Callable[[], bool] = lambda: False) -> None:
        self._is_cut_short = is_cut_short  # if so, no other program's lock is waited for
        self.study, self.history = study, study.history
        self._lease: leases.Lease | None = None
        self._reading = threading.Lock()
        self._outputs: Outputs | None = None  # as the first result has settled them
        self._uncommitted: list[int] = []

    def asker(self) -> str | None:
        """Return the owner for points from ``ask``, which other processes' runs leave alone."""
        return askers.this_process() if self.study.path else None

    def retry(self, ids: Any = None) -> None:
        """Make failed points pending again, with a clean record; all of them if ``ids`` is None."""
        wanted = None if ids is None else read_ids(ids)
        with self.history.editing() as edits:
            index = self.history.index()
            if wanted is None:
                wanted = [record.id for record in index if record.status == "failed"]
            for eval_id in dict.fromkeys(wanted):
                if (old := index.get(eval_id)) is None:
                    raise ValueError(f"No point of this study has the id {eval_id}.")
                if old.status != "failed":
                    raise ValueError(
                        f"Only failed points can be retried, and point {eval_id} is {old.status}."
                    )
                edits.append(Record(old.x, id=old.id, position=old.position, batch=old.batch))

    @contextmanager
    def during_run(self) -> Iterator[None]:
        """Take a lease, which lasts beyond the block, until ``release``."""
        self._lease = leases.Lease(self.study.path)
        with self._for_run():
            yield

    def _for_run(self) -> AbstractContextManager[None]:
        store = self.history.store
        return store.for_run(self._is_cut_short) if store else nullcontext()

    @property
    def owner(self) -> str | None:
        return self._lease.owner if self._lease else None

    def release(self) -> None:
        if self._lease:
            self._lease.release()
        if self.history.store:
            self.history.store.tidy()

    def n_asked_elsewhere(self, view: View) -> int:
        """Count the pending points that another living process has from ``ask``."""
        asking = {owner for owner in self._living_owners(view) if askers.is_asker(owner)}
        return sum(record.owner in asking for record in view.pending)

    def _living_owners(self, view: View) -> set[str]:
        def is_alive(owner: str) -> bool:
            if askers.is_asker(owner):
                return askers.is_another_living_process(owner)
            return owner == self.owner or leases.is_alive(self.study.path, owner)

        return set(filter(is_alive, {record.owner for record in view.pending if record.owner}))

    def _unowned(self, view: View) -> list[Record]:
        living = self._living_owners(view)
        return [record for record in view.pending if record.owner not in living]

    def recover(self) -> None:
        """Take in what dead runs left: results that they noted, and what they were evaluating."""
        if not self.study.path or not leases.abandoned(self.study.path):
            return
        with self.history.editing() as edits:
            left = leases.abandoned(self.study.path)  # again, now that no other run can take them
            for record in self.study.current_view().pending:
                if record.owner in left:
                    deaths = record.deaths + (record.id in left[record.owner].running)
                    edits.append(replace(record, owner=None, deaths=deaths))
            for notes in left.values():
                self._take_noted(notes.results.values(), edits)
        for owner in left:
            leases.clear_away(self.study.path, owner)

    def _take_noted(self, lines: Iterable[str], edits: Edits) -> None:
        history = self.history
        for line in lines:
            with suppress(ValueError):  # it has reached the file since, or its point has gone
                result, outputs = rescue.from_line(
                    line, history.index(), history.space, history.spec
                )
                edits.append(result)
                edits.outputs = edits.outputs or outputs

    def claim(self, most: int, n_evals: int) -> list[Record]:
        """Take over pending points that no living process has, within the budget.

        Those that today's bounds or input constraints rule out are withdrawn instead.
        """
        if not self._unowned(self.study.view()):
            return []
        self.recover()
        with self.history.editing() as edits:
            view = self.study.current_view()
            dead = leases.abandoned(self.study.path)  # just now: the next call recovers theirs
            free = [record for record in self._unowned(view) if record.owner not in dead]
            room = n_evals - view.n_finished - (len(view.pending) - len(free))
            points = view.points(free)
            allowed = self.study.space.contains(points) & self.study.domain.admits(points)
            edits += [replace(one, status="withdrawn") for one in compress(free, ~allowed)]
            taken = list(compress(free, allowed))[: max(0, min(most, room))]
            edits += [replace(record, owner=self.owner) for record in taken]
        return [record for record in edits if record.status == "pending"]

    def still_ours(self, records: list[Record]) -> list[Record]:
        """Return these points as they now stand, but for any told or withdrawn meanwhile."""
        with self.history.lock:
            self.history.refresh()
            return self._ours(records)

    def _ours(self, records: list[Record]) -> list[Record]:
        index = self.history.index()
        now = (index.get(record.id) for record in records)
        return [one for one in now if one and one.status == "pending" and one.owner == self.owner]

    def note_running(self, records: list[Record], is_running: bool) -> None:
        """Say whether these points are running in this process, in case it dies."""
        if self._lease:
            self._lease.note_running((record.id for record in records), is_running)

    def amend(self, records: list[Record], **changes: Any) -> None:
        """Change what is noted of points that stay pending."""
        with self._for_run(), self.history.editing() as edits:
            edits += [replace(record, **changes) for record in self._ours(records)]

    def failed(self, records: list[Record], error: str, seconds: float) -> list[Record]:
        """Return these points as failures, for ``keep``."""
        return [replace(_ended(one, seconds), status="failed", error=error) for one in records]

    def finish(
        self, records: list[Record], result: Any, gradients: Any, vectorized: bool, seconds: float
    ) -> list[Record]:
        """Record one call's successes, and return them with its failures, which are not recorded.

        Good values are kept even if their gradients are not.
        """
        ended = [_ended(record, seconds) for record in records]
        with self._reading:  # not the history's lock, behind which another commit may be under way
            known = self.history.outputs or self._outputs
            done, outputs = read_result(ended, result, vectorized, self.study.spec, known)
            self._outputs = outputs
            rows = [result] if not vectorized and isinstance(result, Mapping) else result
            done = self.study.with_extras(done, rows, outputs)
        try:
            if gradients is not None and outputs is not None:
                done = with_gradients(
                    done, gradients, self.study.space, outputs, self.study.spec.computed
                )
        finally:
            with self._reading:  # a formula need not be safe for threads
                done = self.study.formulas.completed(outputs, done)
            successes = [record for record in done if record.status == "ok"]
            if successes or outputs != known:
                self.keep(successes)
        return done

    def keep(self, results: list[Record]) -> None:
        """Commit results. Until that succeeds the lease holds them, for a later run."""
        space, outputs = self.study.space, self.history.outputs or self._outputs
        if self._lease and self.study.path:
            lines = {one.id: rescue.to_line(one, space, outputs) for one in results}
            self._lease.note_results(lines)
        with self._for_run(), self.history.lock:
            self._uncommitted += [record.id for record in results]
            self.history.keep(results, outputs)  # with any that the file refused before
            if self._lease:
                self._lease.drop_results(self._uncommitted)
            self._uncommitted = []


def _ended(record: Record, seconds: float | None) -> Record:
    return replace(record, seconds=seconds, error=None)
