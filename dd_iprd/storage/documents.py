"""The JSON documents of a stored run. The large arrays that they mention are stored beside them."""

import json
import weakref
from typing import Any

import h5py
import numpy as np

from ..model.arrays import Arrays
from ..model.errors import InputError

ARRAYS = "arrays"
"""The group at the top of a file, with a group for each digest."""

_TAG = "Arrays"
_in_use: weakref.WeakValueDictionary[str, Arrays] = weakref.WeakValueDictionary()


class _Encoded(bytes):
    arrays: list[Arrays]


def as_json(value: Any) -> bytes:
    """`write_json` takes the result as it is, which spares a large document a second encoding."""
    mentioned = []

    def mention(arrays: object) -> dict[str, str]:
        if not isinstance(arrays, Arrays):
            raise TypeError(f"JSON has no form for {arrays!r}")
        mentioned.append(arrays)
        return {"class": _TAG, "digest": arrays.digest, "remark": arrays.remark}

    encoded = _Encoded(json.dumps(value, allow_nan=False, default=mention).encode())
    encoded.arrays = mentioned
    return encoded


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    """As a fixed-length string dataset: attributes are too small, and MPI-IO has no other kind."""
    encoded = value if isinstance(value, bytes) else as_json(value)
    for arrays in getattr(encoded, "arrays", ()):
        if (place := f"/{ARRAYS}/{arrays.digest}") not in group:
            group.create_group(place).update(arrays.values)
    group[name] = np.bytes_(bytes(encoded))


def read_json(group: h5py.Group, name: str) -> Any:
    def restore(values: dict[str, Any]) -> Any:
        return _read_arrays(group, values) if values.get("class") == _TAG else values

    text = group[name][()]
    has_arrays = _TAG.encode() in (text if isinstance(text, bytes) else text.encode())
    return json.loads(text, object_hook=restore if has_arrays else None)


def _read_arrays(group: h5py.Group, mention: dict[str, Any]) -> Arrays:
    digest, remark = mention["digest"], mention["remark"]
    if (arrays := _in_use.get(key := f"{group.file.filename} {digest} {remark}")) is None:
        stored = group.get(f"/{ARRAYS}/{digest}", {})
        arrays = Arrays({name: stored[name][()] for name in stored}, remark)
        if arrays.digest != digest:
            raise InputError(
                f"a mesh that is stored in {group.file.filename!r} is damaged or missing; use a "
                "copy of the run, or run its model again."
            )
        _in_use[key] = arrays
    return arrays


def copy_arrays(source: h5py.Group, target: h5py.Group) -> None:
    """For documents that are copied from one file to another."""
    for digest in source.file.get(ARRAYS, ()):
        if (place := f"/{ARRAYS}/{digest}") not in target:
            source.file.copy(place, target.file.require_group(ARRAYS))
