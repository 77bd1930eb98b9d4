"""The keys that a scan varies, each with its values for the model and its numbers for tables."""

import copy
import json
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...formats.overrides import places_of, unit_in
from ...formats.quantities import split_quantity
from ...formats.variations import MOST_VALUES, parse_values, tidied, with_shared_unit
from ...model import checks
from ...model.errors import InputError
from ...storage.scan_folder import Axis
from ..unit_system import is_quantity, parse_quantity
from ..warning import warn

_MOST_AXES = 16


def listed(vary: object) -> dict[str, list[Any]]:
    """The values of each key. Text is read as the command line's."""
    if not isinstance(vary, Mapping) or len(vary) > _MOST_AXES:
        remedy = f"give up to {_MOST_AXES} keys, as in {{'reactions.bind.rate': [1, 2, 5]}}"
        raise checks.refuse("vary", vary, remedy)
    return {checks.text("a key of vary", key): _values(key, given) for key, given in vary.items()}


def _values(key: str, given: Any) -> list[Any]:
    if key in ("seed", "run.seed"):
        raise InputError(f"{key} cannot be varied, as each run gets its own; ask for replicas.")
    if isinstance(given, str):
        return with_shared_unit(key, parse_values(key, given))
    try:
        iterator = iter(None if isinstance(given, Mapping | set) else given)  # type: ignore[arg-type]
        values = [value for _, value in zip(range(MOST_VALUES + 1), iterator, strict=False)]
    except TypeError:
        values = []
    if not 0 < len(values) <= MOST_VALUES:
        raise checks.refuse(f"vary[{key!r}]", given, f"give a list of 1 to {MOST_VALUES:,} values")
    return with_shared_unit(key, [v.item() if isinstance(v, np.generic) else v for v in values])


def plain(value: Any) -> Any:
    """As a model file could have it, where that is possible."""
    if is_quantity(value):
        if np.ndim(value.magnitude):
            return [plain(member) for member in value]
        return f"{float(value.magnitude)!r} {value.units:~C}".strip()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member) for member in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    # The usual text of an object has its address, which differs from one process to the next.
    text = str(getattr(value, "__name__", value))
    return type(value).__name__ if " at 0x" in text else text


def axis_of(key: str, given: Iterable[Any], document: dict[str, Any] | None) -> Axis:
    """Bare numbers have the unit that the model file's `document` has at that key."""
    values, file_unit = with_shared_unit(key, [plain(value) for value in given]), ""
    if document is not None:
        table, name = places_of(copy.deepcopy(document), key, "--vary")[0]
        file_unit = unit_in(table.get(name))
    unit = next(filter(None, map(unit_in, values)), file_unit)
    cells = [_number(value, unit) for value in values]
    if None in cells:
        texts = [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values]
        return Axis(key, values, texts, "")
    if len(set(cells)) < len(cells):
        warn(f"a value of {key} is given twice; if a comma was a decimal mark, write a point.")
    return Axis(key, values, cells, unit)


def _number(value: Any, unit: str) -> int | float | None:
    if type(value) in (int, float):
        return tidied(value) if abs(value) <= checks.LARGEST else None
    if not isinstance(value, str):
        return None
    try:
        number, own_unit = split_quantity("", value)
        if own_unit:
            quantity = parse_quantity("", value)  # "2A" may be a name
            if own_unit != unit:
                number = float(f"{quantity.m_as(parse_quantity('', f'1 {unit}').units):.12g}")
    except (ValueError, TypeError, ArithmeticError):
        return None
    return _number(number, unit)
