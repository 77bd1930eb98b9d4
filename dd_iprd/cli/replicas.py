"""`run --replicas K`: independent seeds of one model, shared out among teams of ranks."""

import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from ..api.simulation import Simulation
from ..api.summary import duration, labelled, plural
from ..engine.streams import Stream
from ..halo.crew import Crew, as_team, the_crew
from ..halo.world import agreed
from ..kernels._random import Generator
from ..model import checks
from ..model.errors import InputError, SimulationError
from ..model.recording import Output
from ..storage.replicas import join_replicas
from ..storage.writer import check_output

MOST_REPLICAS = 100_000

Prepare = Callable[[Namespace, int | None], Simulation]


def seed_of(seed: int, replica: int) -> int:
    """Replica 0 is the run that the seed gives alone."""
    return Generator(seed).word(Stream.REPLICA_SEED, 0, replica) >> 1 if replica else seed


def run_replicas(arguments: Namespace, first: Simulation, prepare: Prepare) -> None:
    """`first` only shows that the model and the options are sound."""
    count, crew = checks.whole("--replicas", arguments.replicas, 1, MOST_REPLICAS), the_crew()
    check_output(Output(first.output_file, overwrite=first.overwrite))
    folder = f"{first.output_file}.replicas"
    if os.path.lexists(folder) and not first.overwrite:
        raise InputError(
            f"{folder!r} holds the replicas of an unfinished set; remove it, or use --overwrite."
        )
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder!r} cannot be made ({error.strerror}); choose another --output."
        ) from None
    paths, started = [os.path.join(folder, f"{k}.h5") for k in range(count)], time.monotonic()
    if "quiet" not in arguments:
        n_teams = min(count, crew.world.size)
        rows = [
            ("Replicas", f"{count:,}, {n_teams} at a time on {plural(crew.world.size, 'rank')}"),
            ("Seed", str(first.seed)),
        ]
        if n_teams == 1 and (n_cores := crew.world.n_cores if crew.world.size == 1 else 1) > 1:
            rows.append(
                ("Hint", f"with `mpirun -n {n_cores}` in front, {n_cores} would run at a time")
            )
        print(labelled(rows), flush=True)
    crew.call(crew.create(first, _Teams), "run", arguments, prepare, first.seed, paths)
    outcome = join_replicas(paths, first.output_file, time.monotonic() - started)
    for path in paths:
        os.remove(path)
    if not os.listdir(folder):
        os.rmdir(folder)
    if "quiet" not in arguments:
        print(
            labelled(
                [
                    ("Output", f"{first.output_file}, after {outcome['seconds']:.3g} s"),
                    ("Digest", outcome["digest"]),
                ]
            )
        )


class _Teams:
    """Lives on all ranks."""

    def __init__(self, crew: Crew) -> None:
        self._world = crew.world

    def run(self, arguments: Namespace, prepare: Prepare, seed: int, paths: list[str]) -> None:
        world, started = self._world, time.monotonic()
        n_teams = min(len(paths), world.size)
        team = world.rank * n_teams // world.size
        is_shown = world.is_root and "quiet" not in arguments

        def run_one(replica: int) -> InputError | SimulationError | None:
            try:
                simulation = prepare(arguments, seed_of(seed, replica))
                simulation.output_file, simulation.overwrite = paths[replica], True
                simulation.show_progress = is_shown
                simulation.run(show_summary=False)
            except (InputError, SimulationError) as error:
                return type(error)(f"replica {replica}: {error}")
            return None

        with as_team(world.split(team)) as crew:
            for done in range(0, len(paths), n_teams):
                if is_shown:
                    print(
                        _round_text(done, n_teams, len(paths), time.monotonic() - started),
                        file=sys.stderr,
                        flush=True,
                    )
                error = (
                    crew.on_root(partial(run_one, done + team))
                    if done + team < len(paths)
                    else None
                )
                if world.count_calmly(error is not None):
                    raise agreed(next(filter(None, world.from_all(error))))


def _round_text(done: int, n_teams: int, count: int, elapsed: float) -> str:
    last = min(done + n_teams, count)
    text = f"replica {last}" if last == done + 1 else f"replicas {done + 1} to {last}"
    remaining = f", {duration(elapsed * (count - done) / done)} remaining in all" if done else ""
    return f"{text} of {count}{remaining}"
