"""Worker processes of the run's own, each with a thread that waits for it."""

import threading
from collections.abc import Mapping
from dataclasses import replace

from ._outcome import NOT_BEGUN
from ._pool import Job, Pool
from ._task import Task
from ._watchdog import Watchdog
from ._worker import Start, Worker


class WorkerPool(Pool):
    isolates = True

    def __init__(
        self, task: Task, n_workers: int, environment: Mapping[str, str], start: Start = Start.FRESH
    ) -> None:
        self.n_workers = self.capacity = n_workers
        self._watchdog = Watchdog()
        status = self._watchdog.status
        self._workers = [Worker(task, status, environment, start) for _ in range(n_workers)]
        self._idle = list(self._workers)
        self._threads: dict[Worker, threading.Thread] = {}

    def start(self, job: Job) -> None:
        worker = self._idle.pop()
        thread = threading.Thread(target=self._run_job, args=(worker, job), daemon=True)
        self._threads[worker] = thread
        thread.start()

    def _run_job(self, worker: Worker, job: Job) -> None:
        try:
            outcome = worker.evaluate(job.argument, job.timeout)
        except BaseException as error:
            outcome = replace(NOT_BEGUN, raised=error)
        self._idle.append(worker)
        job.on_end(outcome)

    def close(self) -> None:
        # All at once, since each may take a second.
        stopping = [
            threading.Thread(target=worker.shutdown, args=(worker in self._idle,))
            for worker in self._threads
        ]
        for thread in stopping:
            thread.start()
        for thread in (*stopping, *self._threads.values()):
            thread.join()
        self._watchdog.close()
