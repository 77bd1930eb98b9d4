"""The numbers, lists and tables in ReaDDy 1's elements, and the document that they go into."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ...model import checks
from ...model.errors import InputError
from ..toml_writer import quantity_text
from ..xml_file import Element

_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)[dDfF]?")


@dataclass(frozen=True)
class Value:
    """The text of an element or an attribute."""

    element: Element
    key: str
    text: str

    def refuse(self, remedy: str) -> InputError:
        return self.element.error(f"{self.key} is {checks.shown(self.text)}; {remedy}.")

    @property
    def is_empty(self) -> bool:
        return self.text.strip("[] ") in ("", "null")

    def name(self) -> str:
        try:
            return checks.text(self.key, self.text)
        except InputError as error:
            raise self.element.error(str(error)) from None

    def choice(self, known: Iterable[str], what: str) -> str:
        try:
            return checks.one_of(self.key, self.text, known, what)
        except InputError as error:
            raise self.element.error(str(error)) from None

    def number(self, is_signed: bool = False) -> float:
        number = _number(self.text)
        if math.isnan(number) or (number < 0 and not is_signed):
            mark = ", with a decimal point and no separators" * ("," in self.text)
            raise self.refuse(f"give a {'' if is_signed else 'non-negative '}number{mark}")
        return number

    def positive(self) -> float:
        if not (number := self.number()):
            raise self.refuse("give a positive number")
        return number

    def whole(self) -> int:
        if not (number := self.number()).is_integer():
            raise self.refuse("give a whole number")
        return int(number)

    def numbers(self, count: int | None = None) -> list[float]:
        numbers = [] if self.is_empty else _numbers(self.text)
        if any(map(math.isnan, numbers)) or count not in (None, len(numbers)):
            raise self.refuse(f"give {count or 'whole'} numbers with commas between, as in [0,1,2]")
        return numbers

    def wholes(self) -> list[int]:
        return self._whole(self.numbers())

    def pairs(self) -> list[list[float]]:
        rows = [] if self.is_empty else [_numbers(row) for row in self.text.split(";")]
        if any(len(row) != 2 or math.isnan(sum(row)) for row in rows):
            raise self.refuse("give pairs of numbers, as in [[0,1];[1,2]]")
        return rows

    def whole_pairs(self) -> list[tuple[int, int]]:
        return [(a, b) for a, b in map(self._whole, self.pairs())]

    def _whole(self, numbers: list[float]) -> list[int]:
        if not all(number >= 0 and number.is_integer() for number in numbers):
            raise self.refuse("an id is a whole number from 0")
        return [int(number) for number in numbers]


def _number(text: str) -> float:
    """NaN if it is none. Java may end one in d or f."""
    found = _NUMBER.fullmatch(text.strip().replace("\u2212", "-")) if len(text) < 100 else None
    return number if found and abs(number := float(found[1])) <= checks.LARGEST else math.nan


def _numbers(text: str) -> list[float]:
    return [_number(word) for word in text.strip("[] ").split(",")]


def child(element: Element, tag: str, default: str | None = None) -> Value:
    found = element.find_all(tag)
    if len(found) > 1:
        raise found[1].error(f"<{tag}> is given twice; remove one.")
    if found and (found[0].text or default is None):
        return Value(found[0], tag, found[0].text)
    if default is None:
        raise element.error(f"<{element.tag}> has no <{tag}>; add it.")
    return Value(element, tag, default)


def attribute(element: Element, key: str, default: str | None = None) -> Value:
    if (text := element.attributes.get(key, default)) is None:
        raise element.error(f"<{element.tag}> has no {key}; add that attribute.")
    return Value(element, key, text.strip())


def with_unit(number: float, unit: str) -> str:
    """Short of the digits that sums disturb."""
    return quantity_text(float(f"{number:.14g}"), unit)


@dataclass
class Document:
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[tuple[str, int | None], int | str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def add(self, section: str, element: Element, /, **entry: Any) -> None:
        entries = self.values.setdefault(section, [])
        self.origins[section, len(entries)] = element.place
        entries.append(entry)

    def doubt(self, element: Element, message: str) -> None:
        self.doubts.append(f"{element.place}: {message}")
