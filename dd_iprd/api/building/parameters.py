"""What a parameter is: a number that the user gave, and its place in a draft."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar

from ...model import checks
from ...model.events import Value
from ...model.parameters import changed
from ..unit_system import Dimension, UnitSystem

C = TypeVar("C", bound=type)

Assign = Callable[[Any, Any], None]
"""Puts a value into a draft, which is a private copy."""

_POTENTIALS = "pair_potentials", "external_potentials", "bonded_potentials"


@dataclass(frozen=True)
class Parameter:
    dimension: Dimension
    assign: Assign
    check: Callable[[str, object], float] = checks.non_negative
    reader: Callable[[UnitSystem, str, object], Value] | None = None
    """For one that is more than a number of one dimension."""

    def read(self, units: UnitSystem, path: str, given: object) -> Value:
        if self.reader:
            return self.reader(units, path, given)
        return units.number(path, given, self.dimension, self.check)


def at_place(name: str, *place: object) -> Assign:
    """`place` has the attributes, indices and keys within the draft's attribute of that name."""

    def assign(draft: Any, value: object) -> None:
        setattr(draft, name, changed(getattr(draft, name), [(place, value)]))

    return assign


def counts_potentials(prefix: str, *names: str) -> Callable[[C], C]:
    """Lets a registry's methods number their potentials, as the entries of a model file are.

    Those are the methods with the prefix or, if `names` are given, with these after it.
    """

    def decorate(registry: C) -> C:
        for name, method in list(vars(registry).items()):
            kind = name.removeprefix(prefix)
            if kind != name and (not names or kind in names):
                setattr(registry, name, _counted(kind, method))
        return registry

    return decorate


def _counted(kind: str, method: Callable[..., None]) -> Callable[..., None]:
    @wraps(method)
    def add(self: Any, *arguments: Any, **keywords: Any) -> None:
        draft = self._draft
        n_entries = len(draft.potential_entries)
        counts = [len(getattr(draft, group)) for group in _POTENTIALS]
        method(self, *arguments, **keywords)
        entry = kind, "", 0
        for group, count in zip(_POTENTIALS, counts, strict=True):
            if len(getattr(draft, group)) > count:
                entry = kind, group, count
        draft.potential_entries[n_entries:] = [entry]  # one method may call another

    return add
