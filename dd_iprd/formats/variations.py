"""`--vary KEY=VALUES`: lists and ranges of the values that `--set` takes."""

import math
import re
from collections.abc import Iterator
from typing import Any

from ..model import checks
from ..model.errors import InputError
from .overrides import parse_value, unit_in
from .quantities import split_quantity

MOST_VALUES = 10_000
_LONGEST_SETTING = 100_000
_LONGEST_VALUE = 1000
_WHOLE_KEYS = ("count", "steps", "stride")
_NUMBER = r"[-+]?\.?\d"
_RANGE = re.compile(rf"({_NUMBER}[^:]*?)\.\.([^:]*)(?::([^:]*)(?::(.*))?)?")
_RANGE_FORMS = "as in 1..5, 0..10:6 for six values, or 0.1..10uM:5:log"


def parse_variation(setting: str) -> tuple[str, list[Any]]:
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise checks.refuse("--vary", setting, "write KEY=VALUES, as in reactions.bind.rate=1,2,5")
    return key, parse_values(key, text)


def parse_values(key: str, text: str) -> list[Any]:
    """A number with a unit becomes text, such as "0.1 uM"."""
    label, values = f"--vary {key}", list[Any]()
    if len(text) > _LONGEST_SETTING or "\n" in text:
        raise checks.refuse(label, text, f"write one line of at most {_LONGEST_SETTING:,} letters")
    for item in _items(text):
        if not item or len(item) > _LONGEST_VALUE:
            remedy = f"put a value of at most {_LONGEST_VALUE:,} letters beside each comma"
            raise checks.refuse(label, text, remedy)
        if re.match(r"0\d", item) or re.match(rf"{_NUMBER}[^;]*;", item):
            remedy = "commas part the values, so write a decimal point and no separators"
            raise checks.refuse(label, text, remedy)
        if found := _RANGE.fullmatch(item):
            values += _range(label, found, key.rpartition(".")[2] in _WHOLE_KEYS)
        elif re.match(rf"{_NUMBER}[^:]*:", item):
            raise checks.refuse(label, item, f"write a range with two dots, {_RANGE_FORMS}")
        else:
            values.append(parse_value(item))
        if len(values) > MOST_VALUES:
            raise checks.refuse(label, text, f"give at most {MOST_VALUES:,} values")
    return values


def _items(text: str) -> Iterator[str]:
    """Commas within brackets or quotes part nothing."""
    depth = start = 0
    for token in re.finditer(r""""[^"]*"|'[^']*'|[][(){},]""", text):
        depth += (token[0] in "[({") - (token[0] in "])}")
        if token[0] == "," and depth <= 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _range(label: str, found: re.Match[str], is_whole: bool) -> list[Any]:
    def refuse(remedy: str) -> InputError:
        return checks.refuse(label, found[0], remedy)

    if found[2].startswith(".") or (found[4] or "log").strip() != "log":
        raise refuse(f"write a range {_RANGE_FORMS}")
    (first, first_unit), (last, last_unit) = (split_quantity(label, found[k]) for k in (1, 2))
    if first_unit and last_unit and first_unit != last_unit:
        raise refuse("give both ends in one unit")
    first, last = checks.finite(label, first), checks.finite(label, last)
    if found[3] is not None:
        count = checks.whole(f"the count in {label}", parse_value(found[3]), 2, MOST_VALUES)
    elif first.is_integer() and last.is_integer() and 0 < abs(last - first) < MOST_VALUES:
        count = round(abs(last - first)) + 1
    else:
        raise refuse(f"add the number of values, {_RANGE_FORMS}")
    if first == last or (found[4] and min(first, last) <= 0):
        raise refuse("give two different ends" + ", both above zero" * bool(found[4]))
    shares = [index / (count - 1) for index in range(count)]
    if found[4]:
        # With few digits, the values are the same on any machine, and can be typed again.
        inner = [float(f"{first * (last / first) ** share:.6g}") for share in shares[1:-1]]
    else:
        digits = 12 - math.floor(math.log10(max(abs(first), abs(last))))
        inner = [round(first + (last - first) * share, digits) + 0.0 for share in shares[1:-1]]
    numbers = dict.fromkeys(round(x) if is_whole else tidied(x) for x in (first, *inner, last))
    unit = first_unit or last_unit
    return [f"{number!r} {unit}" if unit else number for number in numbers]


def tidied(number: float) -> int | float:
    """A whole number without its decimal point."""
    return int(number) if float(number).is_integer() and abs(number) < 1e15 else number


def with_shared_unit(key: str, values: list[Any]) -> list[Any]:
    """In 1,2,5uM the unit is meant for all."""
    units = list(dict.fromkeys(filter(None, map(unit_in, values))))
    bare = [value for value in values if type(value) in (int, float)]
    if len(units) > 1 and any(bare):
        raise checks.refuse(f"--vary {key}", values, "they have several units, so give each one")
    return [f"{v!r} {units[0]}" if units and type(v) in (int, float) else v for v in values]
