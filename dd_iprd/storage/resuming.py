"""What comes before a stored run goes on: is it usable, is it the same model, and has it moved?

It runs on one rank.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..model.errors import InputError
from ..model.system import Model, as_plain, from_plain
from .documents import read_json
from .file_system import RunLock, commit, set_aside, write_failure
from .folder import RunFolder
from .reader import StoredRun, identity_at, open_hdf5

_ABSENT = "absent"


def prepare_to_go_on(
    path: str, model: Model, counts: dict[str, int] | None, placement: dict[str, Any] | None = None
) -> list[str]:
    """Afterwards `path` holds a run of this very model with a checkpoint, or is free for a new one.

    A file that is no run is left for the caller to refuse. Returns the warnings. A script gives no
    `counts`: it may draw its particles at random, so another `placement` only gets a warning.
    """
    warnings = mend(path)
    if stored := _readable(path):
        _check_same_model(stored, model, counts)
        former = stored.provenance.get("placement")
        change = former and placement and first_change(former, placement)
        if change and counts is not None:
            raise changed(f"the run in {path!r}", f"placement ({change})")
        if not has_checkpoint(path):
            with _locked(path):
                warnings.append(set_aside(path, "has no checkpoint") + " The run starts afresh.")
        elif change:
            warnings.append(
                f"the run in {path!r} began with another placement ({change}), and goes on from "
                "that. Unless the script draws it at random, choose another output."
            )
    return warnings


def mend(path: str) -> list[str]:
    """Puts the run's start in the place of a file that was spoilt before its first checkpoint.

    Returns the warnings.
    """
    start = RunFolder(path).start
    if not os.path.isfile(path) or not os.path.isfile(start) or _readable(path):
        return []
    with _locked(path):
        if not is_start(start):
            return []
        warning = set_aside(path, "is damaged") + " The run goes on from its start."
        commit(start, path)
        return [warning]


def is_start(checkpoint: str) -> bool:
    """Whether it holds the state before the first sample."""
    with suppress(InputError), open_hdf5(checkpoint) as file:
        return "meters" not in read_json(file, "progress")
    return False


@contextmanager
def _locked(path: str) -> Iterator[None]:
    """The file of a job that is still going may look just like that of a killed one."""
    lock = RunLock(path)
    try:
        yield
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        lock.release()


def _readable(path: str) -> StoredRun | None:
    try:
        return StoredRun(path)
    except InputError:
        return None


def has_checkpoint(path: str) -> bool:
    """Whether a file holds a run that can go on, or a set."""
    if (stored := _readable(path)) is None:
        return False
    if stored.is_set or stored.has_state:
        return True
    return stored.identity in map(identity_at, RunFolder(path).after("checkpoint", -1))


def with_defaults_of(stored: StoredRun, model: Model) -> Model:
    """A run of version 0.1.0, which has no id, goes on under the rules that were then defaults."""
    sites, former = model.sites, (stored.model.get("sites") or {}).get("rate_mapping")
    is_released = not stored.provenance.get("run_id")
    if sites and former == "current" and sites.rate_mapping != "classic" and is_released:
        model = replace(model, sites=replace(sites, rate_mapping="current"))
    if any("follows_paths" not in entry for entry in stored.model.get("compartments", ())):
        looking = tuple(replace(c, follows_paths=False) for c in model.compartments)
        model = replace(model, compartments=looking)
    if any("constant" not in entry for entry in stored.model.get("reactions", ())):
        model = _with_rates_of(from_plain(stored.model), model)
    was_default = stored.model.get("topology_conflicts") == "topology"
    if was_default and model.topology_conflicts == "auto" and is_released:
        return replace(model, topology_conflicts="topology")
    return model


def _with_rates_of(former: Model, model: Model) -> Model:
    """That version fitted a rate constant to short steps, and stored only the rate."""
    rates = {r.name: r.rate for r in former.reactions}
    reactions = tuple(
        replace(
            r,
            rate=r.rate if r.constant is None else rates.get(r.name, r.rate),
            constant=None,
            newborn_factor=1.0,
        )
        for r in model.reactions
    )
    return replace(model, reactions=reactions)


def _check_same_model(stored: StoredRun, model: Model, counts: dict[str, int] | None) -> None:
    """Raises InputError, naming the change, unless the run began with this model and counts."""
    theirs = from_plain(stored.model)
    if change := first_change(as_plain(theirs), as_plain(with_defaults_of(stored, model))):
        raise changed(f"the run in {stored.path!r}", f"model ({change})")
    if counts is None:  # a script may draw them at random
        return
    for name, count in zip(theirs.species_names, stored.provenance["counts"], strict=True):
        if (now := counts.get(name, 0)) != count:
            change = f"particles (it began with {count:,} of {name!r}, and the model has {now:,})"
            raise changed(f"the run in {stored.path!r}", change)


def changed(what: str, change: str) -> InputError:
    return InputError(
        f"{what} differs in its {change}, so it cannot be resumed; undo the change, or choose "
        "another output."
    )


def first_change(former: Any, present: Any) -> str | None:
    """In words, for two trees of lists, dicts and plain values."""
    former, present = json.loads(json.dumps([former, present], default=str))
    return next(_changes(former, present, ()), None)


def _changes(former: Any, present: Any, keys: tuple[str, ...]) -> Iterator[str]:
    if isinstance(former, dict) and isinstance(present, dict):
        for key in former | present:
            yield from _changes(former.get(key, _ABSENT), present.get(key, _ABSENT), (*keys, key))
    elif isinstance(former, list) and isinstance(present, list):
        if len(former) != len(present):
            yield f"the number of {'.'.join(keys)} was {len(former)} and is {len(present)}"
        for number, (old, new) in enumerate(zip(former, present, strict=False), 1):
            name = old.get("name") if isinstance(old, dict) else None
            yield from _changes(old, new, (*keys, str(name or number)))
    elif former != present:
        yield f"{'.'.join(keys)} was {former!s:.60} and is {present!s:.60}"


def location_of(path: str) -> dict[str, str]:
    """What a run's provenance keeps, so that a move can be told."""
    location = {"file": os.path.realpath(path)}
    with suppress(OSError):  # the working folder may have been removed
        location["working_folder"] = os.getcwd()
    return location


def folder_beside(stored: StoredRun, folder: str) -> tuple[str, list[str]]:
    """Where a run's folder of checkpoints belongs, now that its file may be elsewhere.

    One that lay beside the file moves with it, and a copy never gets the folder of its original.
    Also returns any warning.
    """
    here, provenance = Path(stored.path).resolve(), stored.provenance
    if location := provenance.get("location"):
        file, former = Path(location["file"]), Path(location.get("working_folder", ""), folder)
        is_known = True
    else:  # an older run has only the paths that its script gave
        file, former = Path(provenance["plan"]["output"]["path"]), Path(folder)
        is_known = file.is_absolute() or not former.is_absolute()
        file = file.resolve()
    former = former.resolve()
    if file == here and is_known:
        return str(former), []
    if file.name == here.name and former.is_relative_to(file.parent):
        return str(here.parent / former.relative_to(file.parent)), []
    beside = f"{stored.path}.checkpoints"
    return beside, [
        f"{stored.path!r} may be a copy, so its checkpoints go to {beside!r}, not to {folder!r}."
    ]
