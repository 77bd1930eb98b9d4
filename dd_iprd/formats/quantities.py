"""Reads text such as "143.1 um^2/s" as a number and the powers of named units.

Nothing here is evaluated, so no text can take long. What the names mean is left to pint.
"""

import re
from collections import Counter
from typing import NamedTuple

from ..model.checks import refuse
from ..model.errors import InputError

LONGEST_TEXT = 100
_LARGEST_POWER = 9
_FORM = "number and then its unit, as in '143.1 um^2/s'"

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_NUMBER = re.compile(
    r"(?:(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+)) ?[x×*·] ?)?10 ?\^ ?(?P<power>[-+]?\d+)(?![\d.])"
    r"|(?P<plain>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
)
_NAME = r"(?:°|[^\W\d])+"
_IN_WORDS = (
    (r"\bper\b", "/"),
    (rf"\b(?:square|sq) ({_NAME})|({_NAME}) squared\b", r"\1\2^2"),
    (rf"\bcubic ({_NAME})|({_NAME}) cubed\b", r"\1\2^3"),
)
_TOKEN = re.compile(
    rf"(?P<name>{_NAME})"
    r"| ?\^ ?(?P<power>[-+]?\d+|\([-+]?\d+\))|(?<=[^\W\d])(?P<bare_power>-?\d+)"
    r"|(?P<sign>[1/*()])|[ ·.]|(?<=[^\W\d])×(?=[^\W\d])"
)
_MOLAR_AND_TIME = re.compile(r"([munpµμ]?M)(s|secs?|seconds?|min|h|hr)")


class UnitText(NamedTuple):
    """In "a/b c", c multiplies by the rules of arithmetic, and divides by the habit of many."""

    powers: dict[str, int]
    powers_by_habit: dict[str, int]


def split_quantity(key: str, text: str) -> tuple[float, str]:
    """The number, and the text of its unit, which may be empty."""
    if re.search(r"\d,\d", text[:LONGEST_TEXT]):
        raise refuse(key, text, "a comma is ambiguous: write a decimal point and no separators")
    tidy = _tidied(text) if len(text) <= LONGEST_TEXT else ""
    if not (found := _NUMBER.match(tidy)):
        raise refuse(key, text, f"write a finite {_FORM}")
    number = float(found["plain"] or f"{found['digits'] or 1}e{found['power']}")
    return number, tidy[found.end() :].strip().removeprefix("*").strip()


def read_unit(key: str, text: str, whole_text: str) -> UnitText:
    """`whole_text` is what an error quotes."""
    malformed = refuse(key, whole_text, f"write a {_FORM}")
    if len(text) > LONGEST_TEXT:
        raise malformed
    text = _tidied(text)
    for words, signs in _IN_WORDS:
        text = re.sub(words, signs, text)
    tokens = _tokens_of("1" * text.startswith("/") + text, malformed)
    unit = UnitText(*(_powers_of(tokens, by_habit, malformed) for by_habit in (False, True)))
    for name, power in unit.powers.items():
        if abs(power) > _LARGEST_POWER:
            raise refuse(key, whole_text, f"no unit needs a power beyond {_LARGEST_POWER}")
        if joined := _MOLAR_AND_TIME.fullmatch(name):
            rival = ", as M also stands for mega" * (joined[1] == "M")
            raise refuse(
                key,
                whole_text,
                f"{name!r} is ambiguous{rival}: put a space after a concentration, as in "
                f"'1/({joined[1]} {joined[2]})'",
            )
    return unit


def _tidied(text: str) -> str:
    """With one sign for each of minus, power and dot, and single plain spaces."""
    text = text.replace("−", "-").replace("–", "-").replace("**", "^").replace("⋅", "·")
    text = re.sub(r"(?<=\d)_(?=\d{3}(?!\d))", "", text)  # as Python and TOML group digits
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{power[0].translate(_SUPERSCRIPTS)}", text)
    return " ".join(text.split())


def _tokens_of(text: str, malformed: InputError) -> list[str | int]:
    """Names and signs as text, and powers as numbers."""
    tokens: list[str | int] = []
    place = 0
    while place < len(text):
        if not (token := _TOKEN.match(text, place)):
            raise malformed
        place = token.end()
        if power := token["power"] or token["bare_power"]:
            if re.match(r"\.?\d", text[place:]):
                raise malformed
            tokens.append(int(power.strip("()")))
        elif word := token["name"] or token["sign"]:
            tokens.append(word)
    return tokens


def _powers_of(tokens: list[str | int], by_habit: bool, malformed: InputError) -> dict[str, int]:
    rest: list[str | int] = [")", *tokens[::-1]]

    def factor() -> Counter[str]:
        token = rest.pop()
        if isinstance(token, int) or token in "/*)" or not rest:
            raise malformed
        if token == "1" and rest[-1] != "/":
            raise malformed
        powers = product() if token == "(" else Counter([token] * (token != "1"))
        power = rest.pop() if rest and isinstance(rest[-1], int) else 1
        return Counter({name: n * int(power) for name, n in powers.items()})

    def product() -> Counter[str]:
        """Up to the closing bracket."""
        powers, divides = factor(), False
        while rest and rest[-1] != ")":
            sign = rest.pop() if rest[-1] in ("/", "*") else None
            divides = sign == "/" or (sign is None and divides and by_habit)
            (powers.subtract if divides else powers.update)(factor())
        if not rest:
            raise malformed
        rest.pop()
        return powers

    powers = product()
    if rest:
        raise malformed
    return dict(powers)
