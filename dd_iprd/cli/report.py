"""The `report` command."""

import os
import tempfile
from argparse import Namespace
from pathlib import Path

import h5py

from ..api.building.model_file import find_model, load, model_name
from ..api.reading.outputs import write_whole
from ..api.reading.report import save_report
from ..api.reading.scan_report import scan_page
from ..api.reading.scan_results import ScanResults
from ..formats.overrides import parse_overrides
from ..formats.readdy_reader import open_run
from ..model import checks
from ..model.errors import InputError
from ..storage.scan_folder import ScanFolder
from .options import given_radii


def report(arguments: Namespace) -> None:
    source, radii, overwrite = arguments.file, given_radii(arguments), "overwrite" in arguments
    if ScanFolder(source).exists:
        target = Path(getattr(arguments, "output", f"{Path(source).resolve().name}.html"))
        notes = _save_scan_report(arguments, target)
    elif source.lower().endswith((".h5", ".hdf5")) or (
        os.path.isfile(source) and h5py.is_hdf5(source)
    ):
        if "set" in arguments:
            raise InputError("--set changes a model, and this is a stored run; leave it out.")
        target = Path(getattr(arguments, "output", f"{Path(source).stem}.html"))
        notes = save_report(open_run(source, arguments.replica), target, radii, overwrite)
    else:
        checks.whole("--replica", arguments.replica, 0, 0)
        target = Path(getattr(arguments, "output", f"{model_name(source)}-model.html"))
        with tempfile.TemporaryDirectory() as folder:
            _store_first_frame(arguments, start := os.path.join(folder, "start.h5"))
            notes = save_report(open_run(start), target, radii, overwrite, find_model(source))
    print(*notes, f"Wrote {target} ({max(target.stat().st_size / 1e6, 0.1):.1f} MB).", sep="\n")


def _save_scan_report(arguments: Namespace, target: Path) -> list[str]:
    folder, is_page = ScanFolder(arguments.file), target.suffix.lower() == ".html"
    if arguments.radius or "set" in arguments or "has_replica" in arguments or not is_page:
        raise InputError(
            "the report of a scan is an .html page, and takes no --set, --radius or --replica; "
            f"for those give one of its runs, such as {folder.run_path(0, 0)}."
        )
    write_whole(target, scan_page(ScanResults(folder)).save, folder.path, "overwrite" in arguments)
    return []


def _store_first_frame(arguments: Namespace, path: str) -> None:
    overrides = parse_overrides(vars(arguments).get("set", []))
    simulation = load(arguments.file, overrides=overrides)
    simulation.observe._subscriptions.clear()
    simulation.record_trajectory()
    simulation.observe.topologies(1)
    simulation.output_file = path
    # A start with overlaps, which would blow a run up, is worth seeing too.
    simulation.show_progress = simulation.evaluate_forces = simulation._relaxes_first = False
    simulation.run(0, show_summary=False)
