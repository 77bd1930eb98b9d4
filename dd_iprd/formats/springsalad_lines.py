"""Cuts a SpringSaLaD file into sections, and its lines into words."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..model import checks
from ..model.errors import InputError

SECTIONS = (
    "TIME INFORMATION",
    "SYSTEM INFORMATION",
    "MOLECULES",
    "MOLECULE FILES",
    "CREATION/DECAY REACTIONS",
    "STATE TRANSITION REACTIONS",
    "ALLOSTERIC REACTIONS",
    "BIMOLECULAR BINDING REACTIONS",
    "MOLECULE COUNTERS",
    "STATE COUNTERS",
    "BOND COUNTERS",
    "SITE PROPERTY COUNTERS",
    "CLUSTER COUNTERS",
    "SYSTEM ANNOTATIONS",
    "MOLECULE ANNOTATIONS",
    "REACTION ANNOTATIONS",
    "SIMULATION STATE",
    "SIMULATION OPTIONS",
)
"""In the order of SpringSaLaD's own interface."""

_HEADER = re.compile(r"\s*\*\*\*([^*]{1,100})\*\*\*\s*")
# Some exports leave the last quote of a line open.
_WORD = re.compile(r""""[^"]*"?|'[^']*'?|:+|[^\s:]+""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")


class Line:
    """Each method takes the next word or words."""

    def __init__(self, path: str, number: int, text: str) -> None:
        self.path, self.number, self.text = path, number, text
        self._words: list[str] | None = None

    @property
    def _rest(self) -> list[str]:
        if self._words is None:
            self._words = _WORD.findall(self.text.replace("\u2212", "-"))[::-1]
        return self._words

    @property
    def is_done(self) -> bool:
        return not self._rest

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {message}")

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def _take(self, what: str) -> str:
        if not self._rest:
            raise self.error(f"the line ends where {what} should follow; complete it.")
        return self._rest.pop()

    def _misfit(self, word: str, what: str) -> InputError:
        return self.error(f"{checks.shown(word)} stands where {what} should; correct it.")

    def accept(self, phrase: str) -> bool:
        """Takes these words if they come next."""
        words = phrase.split()[::-1]
        if found := self._rest[-len(words) :] == words:
            del self._rest[-len(words) :]
        return found

    def expect(self, phrase: str) -> "Line":
        for wanted in phrase.split():
            if (word := self._take(repr(wanted))) != wanted:
                raise self._misfit(word, repr(wanted))
        return self

    def name(self) -> str:
        word = self._take("a name")
        name = " ".join((word[1:].removesuffix(word[0]) if word[0] in "'\"" else word).split())
        with self.errors():
            return checks.text("a name", name)

    def choice(self, known: Iterable[str], what: str) -> str:
        name = self.name()
        with self.errors():
            return checks.one_of(what, name, known, what)

    def real(self, what: str, is_signed: bool = False) -> float:
        """A comma is a decimal mark, as the format has no other use for one."""
        word = self._take(what)
        value = (
            float(word.replace(",", "."))
            if len(word) < 100 and _NUMBER.fullmatch(word)
            else math.nan
        )
        if not abs(value) <= checks.LARGEST or (value < 0 and not is_signed):
            raise self._misfit(word, f"{what}, a {'' if is_signed else 'non-negative '}number,")
        return value

    def whole(self, what: str, digits: int = 12) -> int:
        word = self._take(what)
        if not re.fullmatch(f"[0-9]{{1,{digits}}}", word):
            raise self._misfit(word, f"{what}, a whole number,")
        return int(word)

    def end(self) -> None:
        if self._rest:
            raise self._misfit(self._rest[-1], "the end of the line")


def has_sections(text: str) -> bool:
    return any(f"*** {name} ***" in text for name in SECTIONS)


def split_sections(path: str, text: str) -> dict[str, list[Line]]:
    """The known sections: each one's header, and then its lines that are not blank."""
    sections: dict[str, list[Line]] = {}
    current: list[Line] | None = None
    for number, content in enumerate(text.split("\n"), 1):
        line = Line(path, number, content)
        if header := _HEADER.fullmatch(content):
            name, current = " ".join(header[1].split()), [line]
            if name in sections:
                raise line.error(f"the section {name} appears a second time; merge the two.")
            if name in SECTIONS:
                sections[name] = current
            elif near := difflib.get_close_matches(name.upper(), SECTIONS, 1, 0.9):
                raise line.error(f"unknown section {name!r}; did you mean {near[0]!r}?")
        elif content.strip() and current is not None:
            current.append(line)
        elif content.strip():
            raise line.error(
                f"{checks.shown(content.strip())} stands before any section; a SpringSaLaD file "
                "begins with the header *** TIME INFORMATION ***."
            )
    return sections
