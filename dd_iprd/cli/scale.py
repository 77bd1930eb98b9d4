"""The `scale` command. Each point is a job of its own; see scale_jobs.py."""

import csv
import itertools
import json
import os
import shlex
import subprocess
import sys
import tempfile
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..analysis.scaling import REPLAYED_RANKS, Point, Replay, plot_page, projection_rows, study_rows
from ..api.building.model_file import read_model
from ..api.summary import aligned
from ..engine.rank_choice import VARIABLE as USE_ALL_RANKS
from ..engine.resources import MOST_THREADS
from ..halo.cores import allowed_cores
from ..halo.dispatcher import the_dispatcher
from ..model import checks
from ..model.errors import InputError, SimulationError
from . import scale_jobs

Task = tuple[str, float, int, int]
"""A model, by how much to grow it, and the numbers of threads and steps."""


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
    scale_jobs.grown(read_model(arguments.model, {}), size * (2 if arguments.weak else 1))
    points, replay = list[Point](), None
    # Beside the output, where every host of a cluster can reach it.
    with tempfile.TemporaryDirectory(prefix=".scale-", dir=page.parent) as folder:
        for n_ranks, n_threads in layouts:
            print(f"timing {n_ranks} x {n_threads}", file=sys.stderr, flush=True)
            factor = size * (n_ranks * n_threads if arguments.weak else 1)
            task = arguments.model, factor, n_threads, n_steps
            outcome = _launch(arguments.launcher, n_ranks, "time", task)
            ceiling = _ceiling(arguments, points, n_ranks * n_threads, size)
            points.append(Point(n_ranks, n_threads, outcome, ceiling))
            if arguments.weak and (n_ranks, n_threads) == (REPLAYED_RANKS, 1):
                replay = _replayed(arguments.launcher, task, str(Path(folder, "rank").absolute()))
    times, traffic = study_rows(points, arguments.weak)
    print(f"{aligned(times)}\n\nFor each rank and step, the most of any rank:\n{aligned(traffic)}")
    if replay:
        print(
            f"\nA middle rank of {REPLAYED_RANKS}, replayed alone with a free network:\n"
            f"{aligned(replay.rows())}\n\nA projection, not a measurement; docs/clusters.md has "
            f"its assumptions:\n{aligned(projection_rows(replay))}"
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


def _ceiling(arguments: Namespace, points: list[Point], n_cores: int, size: float) -> float | None:
    """The gain of so many processes that do not talk, if they fit on this machine's cores."""
    is_local = arguments.launcher is None and "SLURM_JOB_ID" not in os.environ
    if not (points and points[0].n_cores == 1 and is_local and n_cores <= len(allowed_cores())):
        return None
    task = arguments.model, size, 1, arguments.steps
    alone = _launch(None, 1, "time", task)["seconds"]
    with ThreadPoolExecutor(n_cores) as pool:
        outcomes = list(pool.map(lambda _: _launch(None, 1, "time", task), range(n_cores)))
    return float(sum(alone / outcome["seconds"] for outcome in outcomes))


def _replayed(launcher: str | None, task: Task, recording: str) -> Replay:
    """The recorded job is another than the timed one, as recording takes time and memory."""
    print("recording and replaying a middle rank", file=sys.stderr, flush=True)
    model, factor, n_threads, n_steps = task
    _launch(launcher, REPLAYED_RANKS, "time", task, recording)
    share = model, factor / REPLAYED_RANKS, n_threads, n_steps
    return Replay(n_steps, **_launch(launcher, 1, "replay", share, recording))


def _launch(
    launcher: str | None, n_ranks: int, job: str, task: Task, recording: str = ""
) -> dict[str, Any]:
    n_threads = task[2]
    if launcher is None and "SLURM_JOB_ID" in os.environ:
        launcher = "srun --mpi=pmix"
    words = [*shlex.split(launcher or "mpirun --bind-to none"), "-n", str(n_ranks)]
    if Path(words[0]).name == "srun":
        words += ["--exact", f"--cpus-per-task={n_threads}"]
    words = words if launcher or n_ranks > 1 else []
    try:
        done = subprocess.run(
            [
                *words,
                sys.executable,
                "-m",
                scale_jobs.__name__,
                job,
                json.dumps([*task, recording]),
            ],
            capture_output=True,
            text=True,
            env={**os.environ, USE_ALL_RANKS: "1"},
        )
    except OSError as error:
        raise InputError(
            f"{words[0]!r} cannot be started ({error.strerror}); name a --launcher."
        ) from None
    if done.returncode:
        raise SimulationError(f"the job of {n_ranks} x {n_threads} failed:\n{done.stderr[-2000:]}")
    return dict(json.loads(done.stdout.partition("RESULT")[2].splitlines()[0]))
