"""Makes one file lead to the stored runs of a set of replicas, and parts them. It runs on one rank.

The runs of a large set stay where they were written, and the file links to them.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..model.errors import InputError
from .documents import copy_arrays, read_json, write_json
from .file_system import commit
from .guarded import new_hdf5
from .layout import identity_of
from .reader import StoredRun, linked_replica, open_hdf5

MOST_COPIED_BYTES = 32_000_000
"""Up to this size, copying takes a moment, and makes the set one file."""

_MEMBERS = ("provenance", "outcome", "progress", "series", "state", "checksums")


def is_set(path: str) -> bool:
    """Raises InputError if the file is no stored run."""
    return os.path.exists(path) and (is_linked_set(path) or StoredRun(path).is_set)


def is_linked_set(path: str) -> bool:
    with suppress(InputError), open_hdf5(path) as file:
        return "identities" in file
    return False


def join_replicas(
    paths: list[str], target: str, seconds: float, recipe: dict[str, Any]
) -> dict[str, Any]:
    """Returns the set's outcome. The target appears whole or not at all."""
    draft, digests = os.path.join(os.path.dirname(paths[0]), "set.part"), []
    moments: dict[str, tuple[Any, Any]] = {}
    is_copied, identities = sum(map(os.path.getsize, paths)) <= MOST_COPIED_BYTES, []
    Path(draft).unlink(missing_ok=True)
    with new_hdf5(draft) as joined:
        replicas, summaries = joined.create_group("replicas"), joined.create_group("series")
        for number, path in enumerate(paths):
            with open_hdf5(path) as run:
                if number == 0:
                    joined.attrs.update(run.attrs)
                    run.copy("model", joined)
                    copy_arrays(run, joined)
                if is_copied:
                    _copy_members(run, replicas.create_group(str(number)))
                else:
                    place = os.path.relpath(path, os.path.dirname(target) or ".")
                    replicas[str(number)] = h5py.ExternalLink(place, "/")
                    identities.append(identity_of(read_json(run, "provenance")))
                digests.append(read_json(run, "outcome")["digest"])
                for name, series in run["series"].items():
                    if "value" in series and number == 0:
                        summaries[f"{name}/step"] = series["step"][()]
                    if "value" in series:  # Welford's running mean and sum of squares
                        values, (mean, squares) = series["value"][()], moments.get(name, (0.0, 0.0))
                        new_mean = mean + (values - mean) / (number + 1)
                        moments[name] = new_mean, squares + (values - mean) * (values - new_mean)
        if identities:
            joined["identities"] = np.array(identities, np.bytes_)
        for name, (mean, squares) in moments.items():
            summaries[f"{name}/mean"] = mean
            summaries[f"{name}/std"] = np.sqrt(squares / max(len(paths) - 1, 1))
        digest = hashlib.sha256(" ".join(digests).encode()).hexdigest()[:32]
        outcome = {
            "status": "finished",
            "n_replicas": len(paths),
            "seconds": seconds,
            "digest": digest,
        }
        write_json(joined, "outcome", outcome)
        write_json(joined, "recipe", recipe)
    commit(draft, target)
    return outcome


def split_replicas(source: str, paths: list[str]) -> None:
    """Makes those of the runs' own files that are missing, so that they can go on."""
    for number, path in enumerate(paths):
        if not os.path.exists(path):
            Path(draft := f"{path}.part").unlink(missing_ok=True)
            with new_hdf5(draft) as run, open_hdf5(source) as joined:
                run.attrs.update(joined.attrs)
                joined.copy("model", run)
                copy_arrays(joined, run)
                if linked := linked_replica(source, joined, number):  # they are another file's
                    with open_hdf5(linked) as original:
                        _copy_members(original, run)
                else:
                    _copy_members(joined[f"replicas/{number}"], run)
            commit(draft, path)


def _copy_members(source: h5py.Group, target: h5py.Group) -> None:
    for member in filter(source.__contains__, _MEMBERS):
        source.copy(member, target)
