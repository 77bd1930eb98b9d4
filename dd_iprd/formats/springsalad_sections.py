"""Cuts a SpringSaLaD file into sections, and sees that no part of the model is skipped unsaid."""

import difflib
import itertools
import re
from collections.abc import Iterable, Iterator

from ..model import checks
from ..model.errors import InputError
from .springsalad_lines import File, Line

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

# What a line of each section that shapes the run looks like.
_CONTENTS = {
    "MOLECULES": r"Total_Sites\s",
    "CREATION/DECAY REACTIONS": r"kcreate\s+\S{1,99}\s+kdecay\s",
    "STATE TRANSITION REACTIONS": r"Rate\s+\S{1,99}\s+Condition\s",
    "ALLOSTERIC REACTIONS": r"Allosteric_Site\s",
    "BIMOLECULAR BINDING REACTIONS": r"koff\s+\S{1,99}\s+Bond_Length\s",
    "SIMULATION OPTIONS": r"RandomSeed\s?:",
}
_READ = (
    "TIME INFORMATION",
    "SYSTEM INFORMATION",
    *_CONTENTS,
    *(f"{what} COUNTERS" for what in ("MOLECULE", "STATE", "BOND", "SITE PROPERTY")),
)
_MOST_SECTIONS = 200

_FILLED_LINE = re.compile(r"\S.*")
_STARRED_LINE = re.compile(r"\n[^\S\n]*+(\*\*++)([^*\n]{1,100})(\**+)[^\S\n]*+(?=\n)")


def has_sections(text: str) -> bool:
    return any(f"*** {name} ***" in text for name in SECTIONS)


class Section:
    """Its lines are made when they are asked for, so that a vast one can be refused first."""

    def __init__(self, file: File, header: Line, body: str) -> None:
        """`body` begins with the end of the header's line."""
        self._file, self.header, self.body = file, header, body

    def lines(self) -> Iterator[Line]:
        """Those that are not blank."""
        number, place = self.header.number, 0
        for found in _FILLED_LINE.finditer(self.body):
            number, place = number + self.body.count("\n", place, found.start()), found.start()
            yield Line(self._file, number, found[0])

    def check_count(self, pattern: str, most: int, what: str) -> None:
        """Refuses more than `most` matches."""
        for found in itertools.islice(re.finditer(pattern, self.body), most, most + 1):
            raise self.line_at(found.start()).error(
                f"this is too many, as a model has at most {most:,} {what}; leave some out."
            )

    def line_at(self, offset: int) -> Line:
        """Only for a message about the line that holds this place in `body`."""
        return Line(self._file, self.header.number + self.body.count("\n", 0, offset), "")


def split_sections(file: File, text: str) -> dict[str, Section]:
    """The sections that are read, by name."""
    text = f"\n{text}\n"
    headers = _headers_of(file, text)
    if lead := text[: headers[0][1].start() if headers else None].strip():
        raise InputError(
            file.at(
                text.count("\n", 0, text.index(lead[0])),
                f"{checks.shown(lead.partition(chr(10))[0].strip())} stands before any section; a "
                "SpringSaLaD file begins with the header *** TIME INFORMATION ***.",
            )
        )
    sections: dict[str, Section] = {}
    skipped, number = [], 0
    for (name, found), end in zip(
        headers, [*(h.start() for _, h in headers[1:]), None], strict=False
    ):
        number = number or text.count("\n", 0, found.end())
        section = Section(file, Line(file, number, found[0]), text[found.end() : end])
        number += section.body.count("\n") + 1
        if name in sections:
            raise section.header.error(f"the section {name} appears a second time; merge the two.")
        if name in SECTIONS:
            sections[name] = section
        if name not in _READ:
            skipped.append((name, section))
    for name, section in skipped:
        _check_skipped(name, section, sections)
    return {name: section for name, section in sections.items() if name in _READ}


def _headers_of(file: File, text: str) -> list[tuple[str, re.Match[str]]]:
    """A known name may be in any case, and have too few or too many stars unless it recurs."""
    starred = []
    for found in _STARRED_LINE.finditer(text):
        name, is_proper = " ".join(found[2].split()), found[1] == found[3] == "***"
        if is_proper or name in SECTIONS:
            starred.append((name.upper() if name.upper() in SECTIONS else name, found, is_proper))
        if len(starred) > _MOST_SECTIONS:
            raise InputError(
                f"{file.path} has over {_MOST_SECTIONS} sections; no model needs that."
            )
    proper = {name for name, _, is_proper in starred if is_proper}
    return [(name, found) for name, found, is_proper in starred if is_proper or name not in proper]


def _check_skipped(name: str, section: Section, present: Iterable[str]) -> None:
    """A heading may also be changed on purpose, to switch a section off. That gets a warning."""
    near = [] if name in SECTIONS else difflib.get_close_matches(name.upper(), SECTIONS, 1, 0.9)
    for home, pattern in _CONTENTS.items() if not near else ():
        if found := re.search(pattern, section.body):
            if name in SECTIONS or home in present or not _has_only_words_of(name, home):
                section.line_at(found.start()).doubt(
                    f"this is skipped, as it stands under *** {name} ***; if it is meant to count, "
                    f"put it under *** {home} ***."
                )
            else:
                near = [home]
    if near:
        raise section.header.error(f"unknown section {name!r}; did you mean {near[0]!r}?")


def _has_only_words_of(name: str, known: str) -> bool:
    """Each may be misspelt."""
    words, known_words = (re.findall("[A-Z]+", text.upper()) for text in (name, known))
    return all(difflib.get_close_matches(word, known_words, 1, 0.7) for word in words)
