"""What a run, a set of replicas or a scan has stored so far."""

import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import h5py

from ...analysis.stacking import replica_pieces
from ...analysis.tables import Table, table_pieces
from ...api.reading.scan_report import scan_charts
from ...api.reading.scan_results import ScanResults, point_text
from ...formats.readdy_reader import open_run
from ...model import checks
from ...model.errors import InputError
from ...storage.layout import replica_folder
from ...storage.reader import Source, StoredRun, open_hdf5
from ...storage.scan_folder import ScanFolder
from ...view.charts import Chart, charts_of
from ..folder import Folder
from .jobs import Jobs

SCAN_TABLE = "scan"
_MOST_UNFINISHED = 200


def result_names(folder: Folder, jobs: Jobs) -> dict[str, str]:
    """The label of each, by its path: first the workbench's own, then others in the folder."""
    own = {job.request.output: job.name for job in jobs.all()}
    scans = [str(Path(name).parent) for name in folder.files("scan.json")]
    return own | {name: name for name in (*folder.files(".h5"), *scans)}


class Result:
    def __init__(self, folder: Folder, name: str) -> None:
        self._folder, self._path = folder, folder.tree(name)
        for companion in (replica_folder(str(self._path)), f"{self._path}.parts"):
            folder.tree(companion)
        self.scan: ScanResults | None = None
        self._unfinished = Path(replica_folder(str(self._path)), "recipe.json").exists()
        if not self._unfinished and not self._path.exists():
            raise InputError("nothing has been stored yet.")
        if self._path.is_dir():
            self.scan = ScanResults(ScanFolder(str(self._path)))
        elif not self._unfinished:
            self._check_links()

    def _check_links(self) -> None:
        """An HDF5 file can stand for parts of other files."""

        def beyond(name: str, link: object) -> str | None:
            target = link.filename if isinstance(link, h5py.ExternalLink) else ""
            return target if target and not self._folder.holds(self._path.parent / target) else None

        target = None
        with suppress(InputError), open_hdf5(str(self._path)) as file:  # the reader will say why
            target = file.visititems_links(beyond)
        if target:
            self._folder.path(self._path.parent / target, "a link in that file")

    def points(self) -> list[str]:
        """None but in a scan."""
        scan = self.scan
        return [point_text(scan.definition, place) for place in scan.places] if scan else []

    def labels(self) -> list[str]:
        """Of its runs, for `run`."""
        if scan := self.scan:
            pairs = itertools.product(self.points(), range(scan.definition.n_replicas))
            return [f"{point}, replica {k}" for point, k in pairs]
        count = len(self._own_files()) if self._unfinished else self.run(0).n_replicas
        return [f"replica {k}" for k in range(count)]

    def _own_files(self) -> list[str]:
        paths = (f"{replica_folder(str(self._path))}/{k}.h5" for k in range(_MOST_UNFINISHED))
        return list(itertools.takewhile(os.path.exists, paths))

    def run(self, index: int) -> Source:
        if self.scan:
            return StoredRun(
                self.scan.folder.run_path(*divmod(index, self.scan.definition.n_replicas))
            )
        if self._unfinished:
            return StoredRun(f"{replica_folder(str(self._path))}/{index}.h5")
        return open_run(str(self._path), index)

    def replicas(self, point: int = 0) -> list[Source]:
        """Of an unfinished set, those that have come farthest, which have the same samples."""
        count = self.scan.definition.n_replicas if self.scan else len(self.labels())
        if not self.scan and not self._unfinished:
            return [self.run(index) for index in range(count)]
        runs: dict[tuple[int, ...], list[Source]] = {}
        for index in range(point * count, (point + 1) * count):
            with suppress(InputError):
                run = self.run(index)
                runs.setdefault(tuple(len(run.steps(name)) for name in run.series), []).append(run)
        if not runs:
            raise InputError("nothing has been stored yet.")
        return runs[max(runs, key=sum)]

    def charts(self) -> tuple[list[Chart], list[str]]:
        """With notes on what they show."""
        if self.scan:
            n_done = sum(row.status == "finished" for row in self.scan.rows)
            note = (
                f"{n_done:,} of {len(self.scan.rows):,} runs are finished. A dot is the mean over "
                "the second half of its runs; bars and bands are standard errors."
            )
            return scan_charts(self.scan) if n_done else [], [note]
        charts, notes = charts_of(self.replicas())
        if not charts:
            raise InputError("no curve has been stored yet.")
        return charts, notes + [
            "The set is incomplete, so only its farthest replicas count."
        ] * self._unfinished

    def table_names(self) -> list[str]:
        if self.scan:
            return list(dict.fromkeys([SCAN_TABLE, *self.scan.series_names()]))
        return list(self.replicas()[0].series)

    def table(self, name: str) -> Iterator[Table]:
        """In pieces. It has the rows of all replicas."""
        checks.one_of("table", name, self.table_names(), "table")
        if self.scan:
            return (
                iter([self.scan.table()]) if name == SCAN_TABLE else self.scan.series_pieces(name)
            )
        if self._unfinished or self.run(0).n_replicas > 1:
            return replica_pieces(map(self.run, range(len(self.labels()))), name)
        return table_pieces(self.run(0), name)
