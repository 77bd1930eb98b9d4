"""`--set KEY=VALUE`: changes values of a model file after it is read."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from ..model import checks
from ..model.errors import InputError
from .quantities import split_quantity

_LONGEST_SETTING = 1000
_SHORT_KEYS = {
    **{key: [f"run.{key}"] for key in ("steps", "duration", "timestep", "seed")},
    "solver": ["sites.rate_mapping", "sites.spring_law"],
}
# Any of these names an entry of a list.
LABELS = ("name", "descriptor", "molecule", "template", "type", "kind")
# An entry has one of each group, so setting one removes the others.
RIVALS = {
    key: [rival for rival in group if rival != key]
    for group in (
        ("steps", "duration"),
        ("stride", "interval"),
        ("count", "concentration"),
        ("koff", "kd"),
    )
    for key in group
}
_MEASURED = ("concentration", "koff", "kd")


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text) or len(setting) > _LONGEST_SETTING or "\n" in text:
            raise checks.refuse("--set", setting, "write KEY=VALUE, as in reactions.bind.rate=5")
        overrides[key] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    """TOML if it can be, and otherwise text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def apply_overrides(
    document: dict[str, Any], overrides: Mapping[str, Any], option: str = "--set"
) -> list[str]:
    """Returns what the user should be warned of."""
    doubts: list[str] = []
    for given, value in overrides.items():
        for table, key in places_of(document, given, option):
            table[key] = _in_unit_of(table.get(key), value, key, doubts)
            replaced = [
                rival for rival in RIVALS.get(key, ()) if table.pop(rival, None) is not None
            ]
            if replaced and key in _MEASURED and type(value) in (int, float) and value:
                doubts.append(
                    f"{key} takes the place of {replaced[0]}, so its bare number is in the "
                    "system's units; write its unit to be sure."
                )
    return doubts


def places_of(document: dict[str, Any], path: str, option: str) -> list[tuple[dict[str, Any], str]]:
    """Each table that the path leads to, and the key in it."""
    try:
        return [_place_of(document, key, is_top=True) for key in _SHORT_KEYS.get(path, [path])]
    except InputError as error:
        raise InputError(f"{option} {path}: {error}") from None


def _place_of(table: dict[str, Any], path: str, is_top: bool = False) -> tuple[dict[str, Any], str]:
    key, dot, rest = path.partition(".")
    if not is_top and (not dot or path in table):  # the keys of an event's `set` have dots
        return table, path
    if is_top and key in ("run", "sites"):
        table.setdefault(key, {})
    known = [name for name, member in table.items() if isinstance(member, dict | list)]
    if not (is_top or known):
        checks.one_of(path, path, table, "key")
    member = table[checks.one_of(key, key, known, "section")] if dot else None
    if member is None:
        checks.one_of(key, key, [*known, *_SHORT_KEYS], "setting")
        raise InputError(f"name a key in it, as in {key}.KEY.")
    if isinstance(member, list):
        member, rest = _entry_of(member, rest)
    return _place_of(member, rest)


def _in_unit_of(old: object, value: object, key: str, doubts: list[str]) -> object:
    """A bare number keeps the unit that the file has there."""
    olds, values = (x if isinstance(x, list | tuple) else [x] for x in (old, value))
    unit = next(filter(None, map(unit_in, olds)), "")
    if not unit or not any(type(member) in (int, float) for member in values):
        return value
    if isinstance(old, str) and type(value) in (int, float):
        return f"{value!r} {unit}"
    doubts.append(
        f"the new {key} has bare numbers, which in or for a list are in the system's units, and "
        f"not in the file's {unit}; write their unit to be sure."
    )
    return value


def unit_in(value: object) -> str:
    try:
        return split_quantity("", value)[1] if isinstance(value, str) else ""
    except InputError:
        return ""


def _entry_of(entries: list[Any], path: str) -> tuple[dict[str, Any], str]:
    """The entry that the path begins with, by its name or its number from 1, and the rest."""
    named: dict[str, list[dict[str, Any]]] = {}
    for number, entry in enumerate(entries, 1):
        if isinstance(entry, dict):
            label = next((key for key in LABELS if key in entry), "")
            text = str(entry.get(label, number))
            for key in {
                text.partition(":")[0].strip() if label == "descriptor" else text,
                str(number),
            }:
                named.setdefault(key, []).append(entry)
    name = max((name for name in named if path.startswith(f"{name}.")), key=len, default=None)
    if name is None:
        checks.one_of("entry", path.rpartition(".")[0] or path, named, "entry")
        raise InputError(f"name a key of that entry, as in {path}.KEY.")
    if len(named[name]) > 1:
        raise InputError(
            f"{len(named[name])} entries are called {name!r}; give one's number instead."
        )
    return named[name][0], path[len(name) + 1 :]
