"""Joins the stored runs of a set of replicas into one file, and parts them. It runs on one rank."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from .file_system import commit
from .guarded import new_hdf5
from .layout import read_json, write_json
from .reader import open_hdf5

_MEMBERS = ("provenance", "outcome", "progress", "series", "state", "checksums")


def join_replicas(
    paths: list[str], target: str, seconds: float, recipe: dict[str, Any]
) -> dict[str, Any]:
    """Returns the set's outcome. The target appears whole or not at all."""
    draft, digests = os.path.join(os.path.dirname(paths[0]), "set.part"), []
    moments: dict[str, tuple[Any, Any]] = {}
    Path(draft).unlink(missing_ok=True)
    with new_hdf5(draft) as joined:
        for number, path in enumerate(paths):
            with open_hdf5(path) as run:
                if number == 0:
                    joined.attrs.update(run.attrs)
                    run.copy("model", joined)
                place = joined.create_group(f"replicas/{number}")
                for member in filter(run.__contains__, _MEMBERS):
                    run.copy(member, place)
                digests.append(read_json(run, "outcome")["digest"])
                for name, series in run["series"].items():
                    if "value" in series:  # Welford's running mean and sum of squares
                        values, (mean, squares) = series["value"][()], moments.get(name, (0.0, 0.0))
                        new_mean = mean + (values - mean) / (number + 1)
                        moments[name] = new_mean, squares + (values - mean) * (values - new_mean)
        summaries = joined.create_group("series")
        for name, (mean, squares) in moments.items():
            summaries[f"{name}/step"] = joined[f"replicas/0/series/{name}/step"]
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
                replica = joined[f"replicas/{number}"]
                for member in filter(replica.__contains__, _MEMBERS):
                    replica.copy(member, run)
            commit(draft, path)
