"""`dd_iprd.scan` and `dd_iprd.read_scan`: scans and replicas as data frames."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, nullcontext

from ...analysis.stacking import frame_of
from ...engine.resources import MOST_THREADS
from ...halo.dispatcher import the_dispatcher
from ...model import checks
from ...model.errors import InputError, SimulationError
from ...storage.run_queue import MOST_RUNS
from ...storage.scan_folder import ScanFolder
from ..arguments import checked_path
from ..building.model_file import read_model
from ..reading.outputs import require
from ..reading.scan_results import ScanResults
from ..running.settings import Defaults
from ..running.simulation import Simulation
from ..types import DataFrame, FilePath, Time
from ..warning import warn
from .axes import listed, plain
from .models import FunctionModels
from .scans import Part, Scan, points_of
from .worker import Options


def scan(
    model: FilePath | Callable[..., Simulation],
    vary: Mapping[str, Iterable[object] | str] | None = None,
    *,
    replicas: int = 1,
    output: FilePath | None = None,
    series: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, object] | None = None,
    steps: int | None = None,
    duration: Time | None = None,
    timestep: Time | None = None,
    n_threads: int | None = None,
    show_progress: bool = True,
) -> DataFrame:
    """Runs replicas of a model at every combination of the values in `vary`. Collective.

    `model` is what `load` takes, and the keys of `vary` and `overrides` are those of `--set`. Or it
    is a function that takes `seed` and the keys as keywords, and returns a simulation that has not
    run. Values are a list, or text such as "0.1..10uM:5:log". Without `vary` there is one point.

    The result is as `read_scan` gives it. With `output`, that folder keeps the runs, scan.csv and
    a report, and the same call goes on with them. `n_threads` limits the cores of each rank. If
    only some runs fail, there is a warning, and their rows have no results.
    """
    require("pandas", "a data frame")
    dispatcher, values = the_dispatcher(), listed({} if vary is None else vary)
    n_replicas = checks.whole("replicas", replicas, 1, MOST_RUNS)
    given = {"steps": steps, "duration": duration, "timestep": timestep}
    length = {key: value for key, value in given.items() if value is not None}
    if {"steps", "duration"} <= length.keys():
        raise InputError("both steps and duration are given; leave out one.")
    if n_threads is None and Defaults.n_threads != -1:
        n_threads = Defaults.n_threads
    options = Options(
        None if n_threads is None else checks.whole("n_threads", n_threads, 1, MOST_THREADS),
        Defaults.settings.get("checkpoint_every"),
        Defaults.settings.get("max_wall_time"),
        show_progress=checks.flag("show_progress", show_progress),
    )
    if overrides is not None and (callable(model) or not isinstance(overrides, Mapping)):
        raise checks.refuse("overrides", overrides, "give a dict, and only for a model file")

    function = None
    if callable(model):
        points = points_of(values, n_replicas)
        function = FunctionModels(model, points, length, dispatcher.is_in_script)

    def lead() -> DataFrame:
        source = function or read_model(model, plain({**(overrides or {}), **length}))
        with ExitStack() as temporary:
            if output is None:
                # The ranks of a job may be on several nodes, each with a /tmp of its own.
                parent = "." if dispatcher.world.size > 1 else None
                folder = temporary.enter_context(tempfile.TemporaryDirectory("", ".scan-", parent))
            else:
                folder = checked_path("output", output)
            checked = Scan(source, values, n_replicas, seed, folder, options)
            if series is not None:
                checks.one_of("series", series, checked.series_names, "series")
            results, failure = checked.run(Part(), is_kept=output is not None)
            assert results is not None
            if failure and all(row.status == "failed" for row in results.rows):
                raise SimulationError(failure)
            if failure:
                warn(failure)
            return _frame(results, series)

    with function.offered() if function else nullcontext():
        return dispatcher.on_root(lead)


def read_scan(folder: FilePath, series: str | None = None) -> DataFrame:
    """A pandas data frame with the rows of scan.csv, also of a scan that is unfinished.

    With `series`, the stored name of an observable, it has that one's samples in all finished runs.
    """
    require("pandas", "a data frame")
    return _frame(ScanResults(ScanFolder(checked_path("folder", folder))), series)


def _frame(results: ScanResults, series: str | None) -> DataFrame:
    frame: DataFrame = frame_of(
        [results.table()] if series is None else results.series_pieces(series)
    )
    return frame
