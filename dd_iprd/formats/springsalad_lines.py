"""Cuts the lines of a SpringSaLaD file into words, names and numbers."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..model import checks
from ..model.errors import InputError
from .text import check_decoded

# A name may hold an apostrophe, so a single quote closes it only at the end of a word. Some
# exports leave the last quote of a line open.
_WORD = re.compile(r""""[^"]*"?|'(?:.*?'(?=[\s:]|$|\+\s|-->)|.*)|:+|[^\s:]+""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")


_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# SpringSaLaD's interface writes these with a fixed number of decimals, in the user's locale.
_FIXED_DECIMALS = ("Radius", "D", "a coordinate")


class File:
    """Learns the decimal mark from the numbers that are read, as 1,000 alone has two meanings."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.doubts: list[str] = []
        """What the user should be warned of."""
        self._sure_marks: set[str] = set()
        self._unsure: dict[tuple[str, bool], tuple[int, str, str]] = {}
        """By its mark and whether it is typed by hand: the line, the meaning and the word."""

    def at(self, line: int, message: str) -> str:
        return f"{self.path}, line {line}: {message}"

    def note_number(self, line: int, what: str, word: str) -> None:
        if mark := "," if "," in word else "." * ("." in word):
            if _MAY_BE_THOUSANDS.fullmatch(word):
                self._unsure.setdefault((mark, what not in _FIXED_DECIMALS), (line, what, word))
            else:
                self._sure_marks.add(mark)

    def check_decimal_marks(self) -> None:
        """After the last number."""
        for (mark, is_typed), (line, what, word) in self._unsure.items():
            whole, decimal = word.replace(mark, ""), f"{float(word.replace(',', '.')):g}"
            problem = f"{what} is {word!r}, which may mean {whole} or {decimal}"
            if mark == "," and mark not in self._sure_marks:
                remedy = "no other number has a decimal comma, so write one of those two"
                raise InputError(self.at(line, f"{problem}; {remedy}."))
            if is_typed and self._sure_marks == ({".", ","} if mark == "," else {","}):
                remedy = f"it is read as {decimal}, but the file mixes points and commas"
                self.doubts.append(self.at(line, f"{problem}; {remedy}."))


class Line:
    """Each method takes the next word or words."""

    def __init__(self, file: File, number: int, text: str) -> None:
        self._file, self.number, self.text = file, number, text
        self._words: list[str] | None = None

    @property
    def _rest(self) -> list[str]:
        if self._words is None:
            check_decoded(self._file.path, self.text, self.number)
            self._words = _WORD.findall(self.text.replace("\u2212", "-"))[::-1]
        return self._words

    @property
    def is_done(self) -> bool:
        return not self._rest

    def error(self, message: str) -> InputError:
        return InputError(self._file.at(self.number, message))

    def doubt(self, message: str) -> None:
        self._file.doubts.append(self._file.at(self.number, message))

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

    def flag(self, what: str) -> bool:
        word = self.name().lower()
        with self.errors():
            return checks.one_of(what, word, ("true", "false"), what) == "true"

    def real(self, what: str, is_signed: bool = False) -> float:
        """A comma is a decimal mark, unless the file as a whole says otherwise."""
        word = self._take(what)
        value = (
            float(word.replace(",", "."))
            if len(word) < 100 and _NUMBER.fullmatch(word)
            else math.nan
        )
        if not abs(value) <= checks.LARGEST or (value < 0 and not is_signed):
            raise self._misfit(word, f"{what}, a {'' if is_signed else 'non-negative '}number,")
        self._file.note_number(self.number, what, word)
        return value

    def whole(self, what: str, digits: int = 12) -> int:
        word = self._take(what)
        if not re.fullmatch(f"[0-9]{{1,{digits}}}", word):
            raise self._misfit(word, f"{what}, a whole number,")
        return int(word)

    def skip_rest(self) -> None:
        self._rest.clear()

    def end(self) -> None:
        if self._rest:
            raise self._misfit(self._rest[-1], "the end of the line")
