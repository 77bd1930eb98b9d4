"""What the writer and the reader of a run agree on."""

import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import h5py

FORMAT = "dd_iprd run"
FORMAT_VERSION = 2

IDENTITY = "run_id", "started", "seed", "first_tick", "counts"
"""What the provenances of all files of one run share. Older files have no `run_id`."""

ENDING = "state", "progress", "checksums", "outcome", "readdy"
"""What a file gets when its run stops or ends, and loses when that goes on."""


def series_path(name: str) -> str:
    """Users choose the names, and HDF5 reads a slash or a lone dot as a path."""
    return "series/" + quote(name, safe=" ").replace(".", "%2E")


def replica_folder(set_path: str) -> str:
    return f"{set_path}.replicas"


def identity_of(provenance: dict[str, Any]) -> str:
    return json.dumps([provenance.get(key) for key in IDENTITY])


def datasets_in(group: h5py.Group) -> Iterator[h5py.Dataset]:
    """Those with rows, at any depth. h5py's own visit would read the whole index of each."""
    for name in group:
        if isinstance(member := group[name], h5py.Group):
            yield from datasets_in(member)
        elif member.shape:
            yield member
