"""Counts the entries of a model file before any is built, which takes far longer."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...formats.toml_file import Table
from ...model.errors import InputError
from ...model.system import MOST_REACTIONS, MOST_SPECIES
from ...model.topologies import MOST_TOPOLOGY_TYPES

_PARTICLE, _SPATIAL, _STRUCTURAL, _OF_MOLECULES = _GROUPS = (
    "particle reactions",
    "spatial reactions",
    "structural reactions",
    "rules of molecules",
)
_GROUP_OF_KIND = {
    "spatial": _SPATIAL,
    **dict.fromkeys(("bond_breaking", "member_conversion", "topology_dissociation"), _STRUCTURAL),
    **dict.fromkeys(
        ("binding", "transition", "allostery", "molecule_creation", "molecule_decay"), _OF_MOLECULES
    ),
}
_SPECIES, _TYPES = "species and states of sites", "topology types and molecules"
_LIMITS = {
    _SPECIES: MOST_SPECIES,
    _TYPES: MOST_TOPOLOGY_TYPES,
    "templates": MOST_TOPOLOGY_TYPES,
    **dict.fromkeys(_GROUPS, MOST_REACTIONS),
}


def check_counts(top: Table) -> None:
    counts: Counter[str] = Counter()
    for entry, what, count in _uses(top):
        counts[what] += count
        if counts[what] > _LIMITS[what]:
            with entry.errors():
                raise InputError(
                    f"this is too many, as a model has at most {_LIMITS[what]:,} {what}; "
                    "leave some out."
                )


def _uses(top: Table) -> Iterator[tuple[Table, str, int]]:
    """What is malformed counts as little, and gets its own message later."""
    yield from ((entry, _SPECIES, 1) for entry in top.entries("species"))
    for entry in top.entries("molecules"):
        types = [kind for kind in _list(entry.values.get("site_types")) if isinstance(kind, dict)]
        yield entry, _TYPES, 1
        yield entry, _SPECIES, sum(len(_list(kind.get("states"))) or 1 for kind in types)
    yield from ((entry, _TYPES, 1) for entry in top.entries("topology_types"))
    yield from ((entry, "templates", 1) for entry in top.entries("templates"))
    for entry in top.entries("reactions"):
        kind = str(entry.values.get("kind"))
        yield entry, _GROUP_OF_KIND.get(kind, _PARTICLE), 1 + (kind == "binding")  # its release


def _list(value: object) -> list[Any]:
    return value if isinstance(value, list) else []
