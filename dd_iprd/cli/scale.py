"""The `scale` command. Each point is a job of its own, which runs this module."""

import copy
import csv
import itertools
import json
import os
import shlex
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..analysis.scaling import Point, plot_page, projection_rows, study_rows
from ..api.building.model_file import build, read_model
from ..api.summary import aligned
from ..engine.resources import MOST_THREADS
from ..formats.toml_file import Table
from ..halo.dispatcher import the_dispatcher
from ..model import checks
from ..model.errors import InputError, SimulationError

_WARM_UP_STEPS = 100  # in which overlaps relax and the walls find their places


def scale(arguments: Namespace) -> None:
    if the_dispatcher().world.size > 1:
        raise InputError("scale starts its own jobs; run it without mpirun or srun.")
    page = Path(getattr(arguments, "output", "scaling.html"))
    if not page.name:
        raise checks.refuse("--output", str(page), "give the name of a file")
    sheet = page.with_suffix(".csv")
    if page.suffix.lower() == ".csv":
        page, sheet = page.with_suffix(".html"), page
    for path in (page, sheet):
        if (
            (path.exists() and "overwrite" not in arguments)
            or not path.parent.is_dir()
            or path.is_dir()
        ):
            raise checks.refuse(
                "--output", str(path), "name a new file in a folder that exists, or use --overwrite"
            )
    size, n_steps = (
        checks.positive("--size", arguments.size),
        checks.whole("--steps", arguments.steps, 1),
    )
    layouts = sorted(
        itertools.product(
            {checks.whole("--ranks", n, 1) for n in arguments.ranks},
            {checks.whole("--threads", n, 1, MOST_THREADS) for n in arguments.threads},
        ),
        key=lambda layout: (layout[0] * layout[1], layout[1]),
    )
    _grown(read_model(arguments.model, {}), size * (2 if arguments.weak else 1))
    points = []
    for n_ranks, n_threads in layouts:
        print(f"timing {n_ranks} x {n_threads}", file=sys.stderr, flush=True)
        task = (
            arguments.model,
            size * (n_ranks * n_threads if arguments.weak else 1),
            n_threads,
            n_steps,
        )
        points.append(
            Point(n_ranks, n_threads, _launch(arguments.launcher, n_ranks, n_threads, task))
        )
    times, traffic = study_rows(points, arguments.weak)
    print(f"{aligned(times)}\n\nFor each rank and step, the most of any rank:\n{aligned(traffic)}")
    if arguments.weak and (rows := projection_rows(points)):
        print(
            "\nA projection, not a measurement; docs/clusters.md has its "
            f"assumptions:\n{aligned(rows)}"
        )
    try:
        with open(sheet, "w", newline="") as file:
            csv.writer(file).writerows(a + b[1:] for a, b in zip(times, traffic, strict=True))
        page.write_text(plot_page(points, arguments.weak), "utf-8")
        print(f"\nWrote {sheet} and {page}.")
    except ImportError:
        print(f"\nWrote {sheet}. For the plots: pip install plotly")
    except OSError as error:
        raise SimulationError(
            f"{str(sheet)!r} or its page cannot be written ({error.strerror}); the study is above."
        ) from None


def _launch(
    launcher: str | None, n_ranks: int, n_threads: int, task: tuple[Any, ...]
) -> dict[str, Any]:
    if launcher is None and "SLURM_JOB_ID" in os.environ:
        launcher = "srun --mpi=pmix"
    words = [*shlex.split(launcher or "mpirun --bind-to none"), "-n", str(n_ranks)]
    if Path(words[0]).name == "srun":
        words += ["--exact", f"--cpus-per-task={n_threads}"]
    words = words if launcher or n_ranks > 1 else []
    try:
        done = subprocess.run(
            [*words, sys.executable, "-m", __name__, json.dumps(task)],
            capture_output=True,
            text=True,
        )
    except OSError as error:
        raise InputError(
            f"{words[0]!r} cannot be started ({error.strerror}); name a --launcher."
        ) from None
    if done.returncode:
        raise SimulationError(f"the job of {n_ranks} x {n_threads} failed:\n{done.stderr[-2000:]}")
    return dict(json.loads(done.stdout.partition("RESULT")[2].splitlines()[0]))


def _grown(top: Table, factor: float) -> Table:
    """The same model with `factor` times the volume and the counts."""
    model = build(top, 0)._model
    if factor == 1:
        return top
    values = copy.deepcopy(top.values)
    placements = [*values.get("particles", []), *values.get("topologies", [])]
    is_placed = any("count" not in entry or "region" in entry for entry in placements)
    has_membrane = model.sites and model.sites.membrane is not None
    has_regions = model.compartments or any(reaction.region for reaction in model.reactions)
    if is_placed or has_membrane or has_regions or model.external_potentials:
        raise InputError(
            f"{top.path} has things at set places, so it cannot be grown; leave out --weak and "
            "--size."
        )
    values["system"]["box_size"] = [side * factor ** (1 / 3) for side in model.box.size]
    for entry in placements:
        if "vesicle_type" not in entry:  # that count is for each vesicle
            entry["count"] = round(entry["count"] * factor)
    return Table(top.path, top.lines, values)


def _time_point(model: str, factor: float, n_threads: int, n_steps: int) -> None:
    simulation = build(_grown(read_model(model, {}), factor), 1)
    simulation.show_progress = simulation.evaluate_observables = False
    simulation.kernel_configuration.n_threads = n_threads
    for length in (min(_WARM_UP_STEPS, n_steps), n_steps):
        simulation.run(length, show_summary=False)
    print("RESULT", json.dumps(simulation._outcome))


if __name__ == "__main__":
    the_dispatcher().on_root(lambda: _time_point(*json.loads(sys.argv[1])))
