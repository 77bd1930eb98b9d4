"""A folder through which the workers of a batch share out its runs, and tell how far they are.

Workers may be processes or teams of ranks, and all are busy with runs, so none could answer
requests. Creating a file that does not yet exist is atomic on network file systems too.
"""

import bisect
import glob
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

MOST_RUNS = 100_000


class RunQueue:
    """Worker w begins with run w, and then takes the first that no other has taken."""

    def __init__(self, stem: str, n_runs: int, n_workers: int) -> None:
        """The caller holds a lock for `stem`, so any other queue of that name is a killed job's."""
        for stale in glob.glob(f"{glob.escape(stem)}.queue-*"):
            shutil.rmtree(stale, ignore_errors=True)
        self._folder = Path(f"{stem}.queue-{secrets.token_hex(4)}")
        self._n_runs, self.n_workers = n_runs, n_workers
        self.witness = str(self._folder / "witness")
        """A file by which a rank can tell whether it sees this folder."""
        self._folder.mkdir()
        Path(self.witness).touch()

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def take(self, last: int) -> int | None:
        """The next run for the worker that has had run `last`; None if it is to end."""
        runs, first = range(self._n_runs), max(last + 1, self.n_workers)
        while first < len(runs) and not self._has("closed"):
            # Runs are taken in order, so there is no need to try each.
            first = bisect.bisect(runs, False, first, key=lambda run: not self._has(f"run{run}"))
            with suppress(FileExistsError):
                if first < len(runs):
                    (self._folder / f"run{first}").touch(exist_ok=False)
                    return first
            first += 1
        return None

    def close(self) -> None:
        """Lets the runs that are under way end, and no other begin."""
        self._mark("closed")

    def stop(self) -> None:
        """Also asks those that are under way to stop."""
        self.close()
        self._mark("stopped")

    @property
    def is_stopped(self) -> bool:
        return self._has("stopped")

    def report(self, worker: int, n_done: float) -> None:
        """`n_done` includes the share of the present run."""
        with suppress(OSError):
            (draft := self._folder / f"draft{worker}").write_text(repr(n_done))
            draft.replace(self._folder / f"worker{worker}")

    def reports(self) -> list[float]:
        found = []
        for worker in range(self.n_workers):
            with suppress(OSError, ValueError):
                found.append(float((self._folder / f"worker{worker}").read_text()))
        return found

    def _has(self, name: str) -> bool:
        return (self._folder / name).exists()

    def _mark(self, name: str) -> None:
        with suppress(OSError):  # on a full disk, the other workers fail by themselves
            (self._folder / name).touch()
