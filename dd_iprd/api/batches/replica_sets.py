"""A set of replicas: independent seeds of one model, behind one output file.

FILE.replicas/ holds each replica's own run and, while the set is unfinished, the recipe for all.
"""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...formats.toml_file import Table
from ...model import checks
from ...model.errors import InputError
from ...model.recording import Output
from ...model.system import as_plain, from_plain
from ...storage.documents import read_json, write_json
from ...storage.file_system import RunLock, commit, set_aside, write_failure
from ...storage.guarded import new_hdf5
from ...storage.layout import FORMAT_VERSION, replica_folder
from ...storage.outputs import check_output
from ...storage.reader import StoredRun, open_hdf5
from ...storage.replicas import is_linked_set, is_set, join_replicas, split_replicas
from ...storage.run_queue import MOST_RUNS
from ..running.simulation import Simulation
from ..seeds import seed_of
from ..summary import labelled
from ..warning import warn
from .models import FileModels, length_of
from .spreading import Spreader, UnsharedFolder
from .worker import Batch, Options, Task

Recipe = dict[str, Any]


def new_recipe(top: Table, count: int, first: Simulation) -> Recipe:
    """`first` has shown that the model and the options are sound."""
    return {
        "format_version": FORMAT_VERSION,
        "count": checks.whole("--replicas", count, 1, MOST_RUNS),
        "seed": first.seed,
        "model": {"path": top.path, "values": top.values},
        "options": {"first_length": first._default_steps},
        "meshes": {key: as_plain(mesh) for key, mesh in top.meshes.items()},
    }


def stored_recipe(output: str) -> Recipe | None:
    """Of the set with that output, finished or not."""
    if (path := Path(replica_folder(output), "recipe.json")).exists():
        try:
            recipe = dict(json.loads(path.read_text()))
            checks.whole("its format version", recipe["format_version"], 1, FORMAT_VERSION)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{str(path)!r} is damaged or from a newer dd_iprd ({error})."
            ) from None
        if (meshes := path.with_name("meshes.h5")).exists():
            with open_hdf5(str(meshes)) as file:
                recipe["meshes"] = read_json(file, "meshes")
        return recipe
    return _joined_recipe(output)


def _joined_recipe(output: str) -> Recipe | None:
    if is_set(output):
        with open_hdf5(output) as file:
            return dict(read_json(file, "recipe"))
    return None


def run_set(
    output: str, recipe: Recipe, options: Options, is_new: bool, overwrite: bool
) -> dict[str, Any]:
    """Returns the set's outcome. It is called on rank 0, while the others serve."""
    spreader, folder, seed = Spreader(options), Path(replica_folder(output)), recipe["seed"]
    top, given = Table(recipe["model"]["path"], [], recipe["model"]["values"]), recipe["options"]
    top.meshes.update((key, from_plain(mesh)) for key, mesh in recipe.get("meshes", {}).items())
    models = FileModels(top, [{}], given.get("steps"), given["first_length"])
    n_steps = length_of(spreader.check(models, 0, seed)[0], top.path)
    paths = [str(folder / f"{replica}.h5") for replica in range(recipe["count"])]
    lock = RunLock(output)
    try:
        _lay_out(output, paths, recipe, is_new, overwrite)
        tasks = [
            Task(0, replica, seed_of(seed, replica), path)
            for replica, path in enumerate(paths)
            if not _is_finished(path, n_steps)
        ]
        if options.show_progress:
            pace = spreader.describe(models, len(tasks)) if tasks else "all finished"
            rows = [("Replicas", f"{len(paths):,}, {pace}"), ("Seed", str(seed))]
            print(labelled(rows), flush=True)
        failures = spreader.run(
            Batch(models, tasks, options, ends_at_failure=True),
            len(paths) - len(tasks),
            str(folder / "set"),
            output,
            f"the set has stopped; `resume {output}` goes on with it.",
        )
        for task, error in failures.items():
            raise type(error)(f"replica {task.replica}: {error}")
        outcome = join_replicas(paths, output, spreader.seconds, recipe)
        _clear(folder, keeps_runs=is_linked_set(output))
    except UnsharedFolder:
        if not any(map(os.path.exists, paths)):
            _clear(folder)
        raise
    except OSError as error:
        raise write_failure(output, error) from None
    finally:
        lock.release()
    return outcome


def _is_finished(path: str, n_steps: int) -> bool:
    with suppress(InputError):
        run = StoredRun(path)
        outcome = run.outcome or {}
        is_whole = len(run.segments) == 1  # version 0.1.0 may have left parts to be joined
        return is_whole and (outcome.get("status"), outcome.get("n_steps")) == ("finished", n_steps)
    return False


def _lay_out(output: str, paths: list[str], recipe: Recipe, is_new: bool, overwrite: bool) -> None:
    folder = Path(paths[0]).parent
    if is_new:
        check_output(Output(output, overwrite=overwrite))
        if (folder / "recipe.json").exists() and not overwrite:
            raise InputError(
                f"{str(folder)!r} holds an unfinished set; `resume {output}`, or use --overwrite."
            )
    is_under_way = (folder / "recipe.json").exists()
    owns_runs = is_linked_set(output) and _links_to(output, paths[0])
    if is_new and (is_under_way or owns_runs):
        if owns_runs:
            os.remove(output)
        _clear(folder)
    elif not (is_under_way or owns_runs) and any(folder.glob("[0-9]*.h5*")):
        warn(set_aside(str(folder), "holds runs without the recipe of their set"))
    if not is_new and os.path.lexists(output) and not _holds_set(output, recipe):
        warn(set_aside(output, "is not the set that is resumed"))
    folder.mkdir(exist_ok=True)
    if not is_new and not is_under_way:
        try:
            split_replicas(output, paths)
        except (OSError, InputError):
            _clear(folder, keeps_runs=owns_runs)
            raise
    if recipe.get("meshes"):
        (draft := folder / "meshes.part").unlink(missing_ok=True)
        with new_hdf5(str(draft)) as file:
            write_json(file, "meshes", recipe["meshes"])
        commit(str(draft), str(folder / "meshes.h5"))
    (folder / "recipe.part").write_text(json.dumps(recipe | {"meshes": {}}))
    commit(str(folder / "recipe.part"), str(folder / "recipe.json"))


def _links_to(output: str, path: str) -> bool:
    with suppress(InputError, OSError):
        return os.path.samefile(StoredRun(output).own_file, path)
    return False


def _holds_set(output: str, recipe: Recipe) -> bool:
    try:
        joined = _joined_recipe(output)
    except InputError:
        return False
    return bool(joined and all(joined[key] == recipe[key] for key in ("count", "seed", "model")))


def _clear(folder: Path, keeps_runs: bool = False) -> None:
    """Removes only what a set puts there."""
    (folder / "recipe.json").unlink(missing_ok=True)
    (folder / "meshes.h5").unlink(missing_ok=True)
    for parts in folder.glob("[0-9]*.h5.parts*"):
        shutil.rmtree(parts)
    for pattern in (
        "[0-9]*.h5.lock",
        "[0-9]*.h5.old*",
        "*.part",
        *["[0-9]*.h5"] * (not keeps_runs),
    ):
        for path in folder.glob(pattern):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
