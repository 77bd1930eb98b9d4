"""The models that timed events lead to, as differences from the one that a run begins with.

They are worked out before the run and stored with it. So the engine fits no rate, and a stored run
holds all that it needs to go on.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

from .events import Settings

T = TypeVar("T")

MOST_STAGES = 1000

Place = tuple[Any, ...]
"""Attributes, indices and keys that lead from a record to a part of it."""
Changes = tuple[tuple[Place, Any], ...]


@dataclass(frozen=True)
class Stages:
    since: str = "0"
    """A fraction. The model holds what events have set before this time."""
    changes: tuple[tuple[Settings, Changes], ...] = ()
    """For each combination of what they set from then on."""


def differences(old: Any, new: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    if old is new or old == new:
        return
    if is_dataclass(old) and type(old) is type(new):
        for name in (field.name for field in fields(old)):
            yield from differences(getattr(old, name), getattr(new, name), (*place, name))
    elif isinstance(old, tuple) and isinstance(new, tuple) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*place, index))
    else:
        yield place, new


def changed(record: T, changes: Iterable[tuple[Place, Any]]) -> T:
    """A copy. The changes are made at once, as a record may check its fields against each other."""
    by_key = defaultdict(list)
    for place, value in changes:
        if not place:
            return value  # type: ignore[no-any-return]
        by_key[place[0]].append((place[1:], value))
    holder: Any = record
    if is_dataclass(holder):
        parts = {key: changed(getattr(holder, key), rest) for key, rest in by_key.items()}
        return replace(record, **parts)  # type: ignore[type-var]
    members: Any = list(holder) if isinstance(holder, tuple) else copy.copy(holder)
    for key, rest in by_key.items():
        members[key] = changed(members[key], rest)
    result: Any = tuple(members) if isinstance(holder, tuple) else members
    return result  # type: ignore[no-any-return]
