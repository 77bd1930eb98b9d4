"""The numbers of a model by the paths that `--set` uses, in the model's own units."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from . import checks
from .system import Model

_Place = tuple[str | int, ...]
"""Attributes and indices that lead from the model to a number."""

_RATES = ("rate",)


def _places(model: Model) -> Iterator[tuple[str, _Place]]:
    def entries(
        section: str, place: _Place, keys: tuple[str, ...], records: tuple[Any, ...]
    ) -> Iterator[tuple[str, _Place]]:
        for index, record in enumerate(records):
            for key in {field.name for field in fields(record)} & set(keys):
                if getattr(record, key) is not None and not getattr(record, "is_site", False):
                    yield f"{section}.{record.name}.{key}", (*place, index, key)

    yield "system.kbt", ("kbt",)
    yield from entries("species", ("species",), ("diffusion_constant",), model.species)
    yield from entries("reactions", ("reactions",), _RATES, model.reactions)
    yield from entries("reactions", ("topology_reactions",), _RATES, model.topology_reactions)
    if sites := model.sites:
        yield from entries("reactions", ("sites", "bindings"), ("kon", "koff"), sites.bindings)
        for group in ("transitions", "creations", "decays"):
            yield from entries("reactions", ("sites", group), _RATES, getattr(sites, group))


def with_parameter(model: Model, path: str, value: float) -> Model:
    """A copy in which the number at `path`, such as "reactions.bind.rate", has that value."""
    places = dict(_places(model))
    check = checks.positive if path == "system.kbt" else checks.non_negative
    place = places[checks.one_of("path", path, places, "parameter")]
    changed: Model = _replaced(model, place, check(path, value))
    return changed


def _replaced(holder: Any, place: _Place, value: float) -> Any:
    if not place:
        return value
    if isinstance(key := place[0], int):
        return (*holder[:key], _replaced(holder[key], place[1:], value), *holder[key + 1 :])
    return replace(holder, **{key: _replaced(getattr(holder, key), place[1:], value)})
