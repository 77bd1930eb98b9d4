"""Checks of single values. Each returns the value in its plain form or raises InputError."""

import difflib
import heapq
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .errors import InputError

Vector = tuple[float, float, float]

# Squares and products of a few such numbers stay finite and normal.
LARGEST = 1e60
LONGEST_NAME = 200
_MOST_COMPARED = 40
_RESERVED = ("[", "]", "(", ")", ":", "->", "--")

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def shown(value: object) -> str:
    """A value as a message quotes it: on one line, and short."""
    if isinstance(value, np.generic | np.ndarray) and np.size(value) <= 12:
        value = value.tolist()
    if isinstance(value, int) and abs(value) > 10**100:
        return "a number of over 100 digits"
    return " ".join(_SHORT.repr(value).split())


def refuse(key: str, value: object, remedy: str) -> InputError:
    return InputError(f"{key} is {shown(value)}; {remedy}.", key)


def finite(key: str, value: Any) -> float:
    if type(value) is float and abs(value) <= LARGEST:  # some scripts make 100,000 calls
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise refuse(key, value, "give a number")
    number: Any = value
    if not abs(number) <= LARGEST:
        raise refuse(key, value, f"give a finite number, of size at most {LARGEST:g}")
    return float(value)


def non_negative(key: str, value: object) -> float:
    number = finite(key, value)
    if number < 0:
        raise refuse(key, value, "give zero or a positive number")
    return number


def positive(key: str, value: object) -> float:
    number = finite(key, value)
    if number < 1 / LARGEST:
        raise refuse(key, value, "give a positive number" + (" above 1e-60" if number > 0 else ""))
    return number


def whole(key: str, value: Any, low: int = 0, high: int = 2**62) -> int:
    """An integer in [low, high]. A float such as 1e6 counts, if it is whole."""
    if type(value) is int and low <= value <= high:
        return value
    number: Any = value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not low <= number <= high or number != int(number):
        limit = f"of at least {low}" if high == 2**62 else f"from {low} to {high:,}"
        form = ", without quotes or separators" * isinstance(value, str)
        raise refuse(key, value, f"give a whole number {limit}{form}")
    return int(number)


def flag(key: str, value: object) -> bool:
    """Scripts also write 0, 1 and None."""
    is_number = isinstance(value, np.bool_ | numbers.Real)
    if value is not None and not (is_number and value in (0, 1)):
        raise refuse(key, value, "give true or false")
    return bool(value)


def triple(key: str, value: Any, what: str = "numbers") -> tuple[Any, Any, Any]:
    try:
        if isinstance(value, str | dict):
            raise TypeError
        x, y, z = value.ravel() if isinstance(value, np.ndarray) else value
    except (TypeError, ValueError):
        raise refuse(key, value, f"give three {what}, for x, y and z") from None
    return x, y, z


def vector(key: str, value: object) -> Vector:
    x, y, z = triple(key, value)
    return finite(key, x), finite(key, y), finite(key, z)


def direction(key: str, value: object) -> Vector:
    """Scaled to length 1."""
    x, y, z = vector(key, value)
    length = math.sqrt(x * x + y * y + z * z)
    if length == 0:
        raise refuse(key, value, "give a direction that is not zero")
    return x / length, y / length, z / length


def text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise refuse(key, value, "give a name as text")
    if len(value) > LONGEST_NAME or not value.isprintable():
        raise refuse(key, value, f"use at most {LONGEST_NAME} printable characters")
    return str(value)


def type_name(key: str, value: object) -> str:
    """A name that can stand in a reaction descriptor, unless it has a plus, as in Ca2+."""
    name = text(key, value)
    if name != name.strip() or any(token in name for token in _RESERVED):
        raise refuse(key, value, f"leave out {' '.join(_RESERVED)} and spaces at either end")
    return name


def one_of(key: str, value: object, known: Iterable[str], what: str) -> str:
    """`value` if it is among `known`; otherwise an error that suggests the nearest."""
    known = known if isinstance(known, dict) else list(known)
    if isinstance(value, str) and value in known:
        return str(value)
    raise InputError(f"unknown {what} {shown(value)}; {suggestion(value, list(known))}", key)


def suggestion(value: object, known: list[str]) -> str:
    by_lower = {name.lower(): name for name in known}
    word = str(value)[:LONGEST_NAME].lower()
    matcher = difflib.SequenceMatcher(b=word)

    def shared_letters(name: str) -> float:
        matcher.set_seq1(name)
        return matcher.quick_ratio()

    # The full comparison is too slow for thousands of long names.
    likely = heapq.nlargest(_MOST_COMPARED, by_lower, shared_letters)
    nearest = difflib.get_close_matches(word, likely, 1, 0.5)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    if not known:
        return "none is defined yet, so add it first."
    return f"choose from {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def keys(
    values: Iterable[str], known: Iterable[str], required: Iterable[str], what: str = "key"
) -> None:
    for key in values:
        one_of(key, key, known, what)
    for key in required:
        if key not in values:
            raise InputError(f"the {what} {key!r} is missing; add it.")
