"""The `export` command."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ..analysis.frames import Frame, bonded_steps, model_of, read_frames, series_of_kind
from ..analysis.stacking import replica_pieces
from ..analysis.tables import Table, table_pieces
from ..api.building.conversion import scales_of
from ..api.reading.outputs import require, write_whole
from ..api.reading.scan_results import ScanResults
from ..api.warning import warn
from ..formats.csv_folder import write_csv
from ..formats.gsd_file import write_gsd
from ..formats.h5md import write_h5md
from ..formats.readdy_reader import open_run
from ..formats.readdy_writer import write_readdy
from ..formats.scales import Scales
from ..formats.simularium import write_simularium
from ..formats.springsalad_folder import write_folder
from ..formats.vcell_folder import write_vcell
from ..formats.xyz import write_vmd_script, write_xyz
from ..model import checks
from ..model.errors import InputError
from ..storage.reader import replicas_of
from ..storage.scan_folder import ScanFolder
from ..view.appearance import Appearance
from .options import given_radii


class _Export:
    """Each format's method writes to a path."""

    def __init__(self, arguments: Namespace) -> None:
        self._run = open_run(arguments.file, arguments.replica)
        self._is_one_replica = "has_replica" in arguments
        self._model, self._timestep = model_of(self._run), self._run.provenance.get("timestep")
        self._appearance = Appearance.of(self._model, given_radii(arguments))

    def readdy(self, path: str) -> None:
        for thing in write_readdy(self._run, path):
            warn(f"ReaDDy's format has no place for {thing}, which is left out.")

    def springsalad(self, path: str) -> None:
        self._molecules(write_folder, path)

    def vcell(self, path: str) -> None:
        self._molecules(write_vcell, path)

    def _molecules(self, write: Callable[[str, Path, Scales], list[str]], path: str) -> None:
        for kind in write(self._run.path, Path(path), scales_of(self._model.units)):
            warn(f"the run did not record {kind}, so what needs it is left out.")

    def csv(self, path: str) -> None:
        def pieces_of(name: str) -> Iterator[Table]:
            if self._run.n_replicas == 1 or self._is_one_replica:
                return table_pieces(self._run, name)
            return replica_pieces(replicas_of(self._run), name)

        write_csv(self._run.series, pieces_of, Path(path))

    def xyz(self, path: str) -> None:
        write_xyz(self._run, self._series(), path)
        radii = dict(zip(self._model.species_names, self._appearance.radii.tolist(), strict=True))
        write_vmd_script(self._run, path, radii, {})

    def gsd(self, path: str) -> None:
        require("gsd", "this format")
        write_gsd(self._model, self._frames(), self._appearance.radii, path)

    def h5md(self, path: str) -> None:
        write_h5md(self._model, self._frames(), self._timestep, self._scales(), path)

    def simularium(self, path: str) -> None:
        appearance = self._appearance.radii, self._appearance.colours
        write_simularium(
            self._model, self._frames(), *appearance, self._timestep, self._scales(), path
        )

    def _series(self) -> str:
        for name in series_of_kind(self._run, "trajectory", "particles"):
            return name
        raise InputError(f"{self._run.path!r} holds no frames; record a trajectory in the run.")

    def _frames(self) -> Iterator[Frame]:
        series = self._series()
        n_bare = len(set(self._run.steps(series)) - set(bonded_steps(self._run)[1]))
        if n_bare and self._run.model["topology_types"]:
            warn(f"{n_bare:,} frames have no bonds, as the topologies were not recorded with them.")
        return read_frames(self._run, series)

    def _scales(self) -> Scales | None:
        return scales_of(self._model.units) if self._model.units else None


_FORMATS: dict[str, tuple[str, Callable[[_Export, str], None]]] = {
    "csv": ("_csv", _Export.csv),
    "gsd": (".gsd", _Export.gsd),
    "h5md": (".h5md", _Export.h5md),
    "readdy": ("_readdy.h5", _Export.readdy),
    "simularium": (".simularium", _Export.simularium),
    "springsalad": ("_FOLDER", _Export.springsalad),
    "vcell": ("_vcell", _Export.vcell),
    "xyz": (".xyz", _Export.xyz),
}


def _write_scan(arguments: Namespace, path: str) -> None:
    results = ScanResults(ScanFolder(arguments.file))
    if arguments.to != "csv" or "has_replica" in arguments:
        raise InputError(
            "a scan is exported whole, and only --to csv; for anything else give one of its runs, "
            f"such as {results.folder.run_path(0, 0)}."
        )
    write_csv(results.series_names(), results.series_pieces, Path(path))


def export(arguments: Namespace) -> None:
    ending, write = _FORMATS[checks.one_of("--to", arguments.to, _FORMATS, "format")]
    target = Path(getattr(arguments, "output", Path(arguments.file).stem + ending))
    is_scan = ScanFolder(arguments.file).exists
    write_to = partial(_write_scan, arguments) if is_scan else partial(write, _Export(arguments))
    places = write_whole(target, write_to, arguments.file, "overwrite" in arguments)
    print(f"Wrote {' and '.join(map(str, places))}.")
