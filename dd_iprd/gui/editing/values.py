"""The plain values of a model: paths into them, and their text in a field."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ...api.unit_system import UnitSystem
from ...formats.toml_writer import inline_text
from ...model.errors import InputError
from .fields import Field

Place = tuple[str | int, ...]
"""The keys and indices that lead from the top of a model to a value."""
Values = dict[str, Any]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


def value_at(values: Any, place: Place) -> Any:
    """None if there is none."""
    for step in place:
        is_there = (isinstance(values, dict) and step in values) or (
            isinstance(values, list) and isinstance(step, int) and step < len(values)
        )
        if not is_there:
            return None
        values = values[step]
    return values


def table_at(values: Any, *place: str | int) -> Values:
    return found if isinstance(found := value_at(values, place), dict) else {}


def tables_at(values: Any, *place: str | int) -> list[Values]:
    """Empty unless there is a list of tables."""
    found = value_at(values, place)
    is_sound = isinstance(found, list) and all(isinstance(entry, dict) for entry in found)
    return list(found) if is_sound else []


def keyed_values(values: Any, place: Place = ()) -> Iterator[tuple[Place, Any]]:
    """Every value that has a key, at any depth."""
    if isinstance(values, dict):
        for key, value in values.items():
            yield (*place, key), value
            yield from keyed_values(value, (*place, key))
    elif isinstance(values, list):
        for index, value in enumerate(values):
            if isinstance(value, dict):
                yield from keyed_values(value, (*place, index))


def title_of(entry: Mapping[str, Any]) -> str:
    for key in ("name", "descriptor"):
        if key in entry:
            return str(entry[key])
    names = [
        value
        for key, value in entry.items()
        if isinstance(value, str) and re.search(r"type|molecule|template|^at$", key)
    ]
    names += [f"× {entry[key]}" for key in ("count", "concentration") if key in entry]
    # The kind comes last, as a narrow list cuts the end off, and many entries share one.
    kind = str(entry.get("kind", "")).replace("_", " ")
    return ": ".join(filter(None, [" ".join(names), kind])) or "entry"


def unit_system_of(values: Values) -> UnitSystem:
    """The default one, as long as the model's is faulty."""
    choice = value_at(values, ("system", "unit_system"))
    if choice == "none":
        return UnitSystem(None)
    with suppress(InputError):
        if isinstance(choice, dict):
            return UnitSystem(choice)
    return UnitSystem("default")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip()))


def text_of(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return inline_text(list(value) if isinstance(value, tuple) else value)


def value_of(text: str, field: Field | None, unit: str = "") -> Any:
    """None for no text. A bare number gets `unit`. Nonsense stays text, to be refused."""
    if not (text := text.strip()):
        return None
    if field and field.form in ("text", "file"):
        return text
    if is_number(text):
        if unit:
            return f"{text} {unit}"
        number = float(text)
        is_whole = text.lstrip("+-").isdigit() and len(text) < 25
        if field and field.type == "int" and not is_whole and number.is_integer():
            return int(number)
        return int(text) if is_whole else number
    if text[0] in "[{\"'" or text in ("true", "false"):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
    return text
