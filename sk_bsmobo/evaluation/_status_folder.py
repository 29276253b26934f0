"""A temporary folder of empty files, which say what a run's workers on this machine are doing.

An executor does not tell when a call begins, or which calls were running when a worker died. A
worker on another machine finds no such folder, and notes nothing.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class StatusFolder:
    folder: Path | None = None  # without one, nothing is noted

    def register(self, pid: int) -> None:
        """Have this worker stopped if the run is killed."""
        self._create(f"worker-{pid}")

    def unregister(self, pid: int) -> None:
        self._delete(f"worker-{pid}")

    def workers(self) -> set[int]:
        return {int(pid) for pid in self._read("worker-")}

    def begin(self, key: int) -> None:
        self._create(f"begun-{key}")
        self._create(f"call-{key}-{os.getpid()}")

    def end(self, key: int) -> None:
        self._delete(f"call-{key}-{os.getpid()}")

    def begun(self) -> set[int]:
        """Return the calls that have begun, and that the run has not yet forgotten."""
        return {int(key) for key in self._read("begun-")}

    def forget(self, key: int) -> None:
        self._delete(f"begun-{key}")

    def running(self) -> dict[int, int]:
        """Return the calls that have begun and not ended, each with the id of its process."""
        pairs = (name.split("-") for name in self._read("call-"))
        return {int(key): int(pid) for key, pid in pairs}

    def block_new_calls(self) -> None:
        """Turn away the calls that have yet to begin."""
        self._create("blocked")

    def are_calls_blocked(self) -> bool:
        return bool(self._read("blocked"))

    def _create(self, name: str) -> None:
        if self.folder:
            with suppress(OSError):
                (self.folder / name).touch()

    def _delete(self, name: str) -> None:
        if self.folder:
            with suppress(OSError):
                (self.folder / name).unlink()

    def _read(self, prefix: str) -> list[str]:
        try:
            names = os.listdir(self.folder) if self.folder else []
        except OSError:
            return []
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]
