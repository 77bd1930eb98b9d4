"""Large arrays within a model, which is otherwise small enough to compare and to store as text."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Arrays:
    """Named arrays that never change. Two are equal if their digests are."""

    def __init__(self, values: Mapping[str, NDArray[Any]], remark: str = "") -> None:
        """`remark` tells users where they came from, and does not count in comparisons."""
        self.values = {name: np.ascontiguousarray(values[name]) for name in sorted(values)}
        self.remark, digest = remark, hashlib.sha256()
        for name, array in self.values.items():
            array.flags.writeable = False
            digest.update(f"{name} {array.dtype.str} {array.shape}".encode())
            digest.update(array.data)
        self.digest = digest.hexdigest()[:24]

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.values[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arrays) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"a mesh with the digest {self.digest}"

    def __deepcopy__(self, memo: object) -> "Arrays":
        return self
