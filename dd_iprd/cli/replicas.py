"""`run --replicas K`: independent seeds of one model, shared out among teams of ranks.

While a set runs, FILE.replicas/ holds each replica's own run, and the recipe for them all.
"""

import json
import os
import shutil
import signal
import sys
import time
from argparse import Namespace
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..api.running.simulation import Simulation
from ..api.summary import duration, labelled, plural
from ..api.warning import warn
from ..engine._streams import Stream
from ..formats.toml_file import Table
from ..halo.dispatcher import Dispatcher, as_team, the_dispatcher
from ..halo.signals import noting
from ..halo.world import agreed
from ..kernels._random import Generator
from ..model import checks
from ..model.errors import InputError, RunStopped, SimulationError
from ..model.recording import Output
from ..storage.file_system import RunLock, commit, is_seen_by_all, set_aside, write_failure
from ..storage.layout import FORMAT_VERSION, read_json
from ..storage.reader import StoredRun, open_hdf5
from ..storage.replicas import join_replicas, split_replicas
from ..storage.resuming import has_checkpoint, mend
from ..storage.writer import check_output
from .options import prepare, restart_settings

MOST_REPLICAS = 100_000

Recipe = dict[str, Any]

_LASTING_OPTIONS = ("steps", "compress", "checkpoint_every")


def seed_of(seed: int, replica: int) -> int:
    """Replica 0 is the run that the seed gives alone."""
    bits = Generator(seed).bits(Stream.REPLICA_SEED, 0, np.array([replica]), np.array([0]))
    return int(bits[0, 0]) >> 1 if replica else seed


def new_recipe(top: Table, arguments: Namespace, first: Simulation) -> Recipe:
    """`first` has shown that the model and the options are sound."""
    return {
        "format_version": FORMAT_VERSION,
        "count": checks.whole("--replicas", arguments.replicas, 1, MOST_REPLICAS),
        "seed": first.seed,
        "model": {"path": top.path, "values": top.values},
        "options": {"first_length": first._default_steps},
    }


def stored_recipe(output: str) -> Recipe | None:
    """Of the set with that output, finished or not."""
    if (path := Path(f"{output}.replicas", "recipe.json")).exists():
        try:
            recipe = dict(json.loads(path.read_text()))
            checks.whole("its format version", recipe["format_version"], 1, FORMAT_VERSION)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{str(path)!r} is damaged or from a newer dd_iprd ({error})."
            ) from None
        return recipe
    return _joined_recipe(output)


def _joined_recipe(output: str) -> Recipe | None:
    if os.path.exists(output) and StoredRun(output).is_set:
        with open_hdf5(output) as file:
            return dict(read_json(file, "recipe"))
    return None


def run_replicas(output: str, recipe: Recipe, arguments: Namespace, is_new: bool) -> None:
    dispatcher, folder, started = the_dispatcher(), Path(f"{output}.replicas"), time.monotonic()
    paths = [str(folder / f"{number}.h5") for number in range(recipe["count"])]
    recipe["options"] |= {
        key: getattr(arguments, key) for key in _LASTING_OPTIONS if key in arguments
    }
    options = Namespace(**(recipe["options"] | vars(arguments) | {"resume": True}))
    prepare(_table_of(recipe), options, 0)  # refuses bad options before anything is changed
    lock = RunLock(output)
    try:
        _lay_out(output, paths, recipe, is_new, "overwrite" in arguments)
        if "quiet" not in arguments:
            print(_introduction(recipe, dispatcher), flush=True)
        dispatcher.call(dispatcher.create(arguments, _Teams), "run", recipe, options, output, paths)
        outcome = join_replicas(paths, output, time.monotonic() - started, recipe)
        _clear(folder)
    except OSError as error:
        raise write_failure(output, error) from None
    finally:
        lock.release()
    if "quiet" not in arguments:
        print(
            labelled(
                [
                    ("Output", f"{output}, after {outcome['seconds']:.3g} s"),
                    ("Digest", outcome["digest"]),
                ]
            )
        )


def _table_of(recipe: Recipe) -> Table:
    return Table(recipe["model"]["path"], [], recipe["model"]["values"])


def _lay_out(output: str, paths: list[str], recipe: Recipe, is_new: bool, overwrite: bool) -> None:
    folder = Path(paths[0]).parent
    if is_new:
        check_output(Output(output, overwrite=overwrite))
        if (folder / "recipe.json").exists() and not overwrite:
            raise InputError(
                f"{str(folder)!r} holds an unfinished set; `resume {output}`, or use --overwrite."
            )
    is_under_way = (folder / "recipe.json").exists()
    if is_new and is_under_way:
        _clear(folder)
    elif not is_under_way and any(folder.glob("[0-9]*.h5*")):
        warn(set_aside(str(folder), "holds runs without the recipe of their set"))
    if not is_new and os.path.lexists(output) and not _holds_set(output, recipe):
        warn(set_aside(output, "is not the set that is resumed"))
    folder.mkdir(exist_ok=True)
    if not is_new and not is_under_way:
        try:
            split_replicas(output, paths)
        except OSError:
            _clear(folder)
            raise
    (folder / "recipe.part").write_text(json.dumps(recipe))
    commit(str(folder / "recipe.part"), str(folder / "recipe.json"))


def _holds_set(output: str, recipe: Recipe) -> bool:
    try:
        joined = _joined_recipe(output)
    except InputError:
        return False
    return bool(joined and all(joined[key] == recipe[key] for key in ("count", "seed", "model")))


def _clear(folder: Path) -> None:
    """Removes only what a set puts there."""
    (folder / "recipe.json").unlink(missing_ok=True)
    for parts in folder.glob("[0-9]*.h5.parts*"):
        shutil.rmtree(parts)
    for pattern in ("[0-9]*.h5", "[0-9]*.h5.lock", "[0-9]*.h5.old*", "*.part"):
        for path in folder.glob(pattern):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()


def _introduction(recipe: Recipe, dispatcher: Dispatcher) -> str:
    count, n_ranks = recipe["count"], dispatcher.world.size
    rows = [
        ("Replicas", f"{count:,}, {min(count, n_ranks)} at a time on {plural(n_ranks, 'rank')}"),
        ("Seed", str(recipe["seed"])),
    ]
    if n_ranks == 1 and (n_cores := min(count, dispatcher.world.n_cores)) > 1:
        rows.append(("Hint", f"with `mpirun -n {n_cores}` in front, {n_cores} would run at a time"))
    return labelled(rows)


class _Teams:
    """Lives on all ranks."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._world = dispatcher.world

    def run(self, recipe: Recipe, options: Namespace, output: str, paths: list[str]) -> None:
        world, started = self._world, time.monotonic()
        if not is_seen_by_all(world, f"{output}.replicas/recipe.json"):
            world.done_by_root(lambda: _refuse_unshared(output, paths))
        n_teams, limit = min(len(paths), world.size), restart_settings(options).get("max_wall_time")
        team, is_shown = (
            world.rank * n_teams // world.size,
            world.is_root and "quiet" not in options,
        )

        def run_one(replica: int) -> BaseException | None:
            try:
                simulation = prepare(_table_of(recipe), options, seed_of(recipe["seed"], replica))
                simulation.output_file, simulation.show_progress = paths[replica], is_shown
                for warning in mend(paths[replica]):
                    warn(warning)
                simulation.resume, simulation.overwrite = has_checkpoint(paths[replica]), True
                if limit and (left := limit - (time.monotonic() - started)) <= 0:
                    raise RunStopped
                simulation.max_wall_time = limit and left
                simulation.run(show_summary=False)
            except (KeyboardInterrupt, RunStopped) as error:
                return type(error)(f"the set has stopped; `resume {output}` goes on with it.")
            except (InputError, SimulationError) as error:
                return type(error)(f"replica {replica}: {error}")
            return None

        # A rank that waits for the others must not die of their signal.
        with as_team(world.split(team)) as dispatcher, noting(signal.SIGINT, signal.SIGTERM):
            for done in range(0, len(paths), n_teams):
                if is_shown:
                    print(
                        _round_text(done, n_teams, len(paths), time.monotonic() - started),
                        file=sys.stderr,
                        flush=True,
                    )
                error = (
                    dispatcher.on_root(partial(run_one, done + team))
                    if done + team < len(paths)
                    else None
                )
                if world.count_calmly(error is not None):
                    raise agreed(next(filter(None, world.from_all(error))))


def _refuse_unshared(output: str, paths: list[str]) -> None:
    if not any(map(os.path.exists, paths)):
        _clear(Path(paths[0]).parent)
    raise InputError(
        f"not all ranks see the folder of {output!r}, and each must write its replicas there; "
        "choose a folder that the nodes share."
    )


def _round_text(done: int, n_teams: int, count: int, elapsed: float) -> str:
    last = min(done + n_teams, count)
    text = f"replica {last}" if last == done + 1 else f"replicas {done + 1} to {last}"
    remaining = f", {duration(elapsed * (count - done) / done)} remaining in all" if done else ""
    return f"{text} of {count}{remaining}"
