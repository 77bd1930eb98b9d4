"""Reads a TOML model file into tables that know where they stand, for error messages."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..model import checks
from ..model.errors import InputError
from .text import check_decoded
from .toml_sizes import check_sizes

FORMAT_VERSION = 1

_HINTS = (
    (r"=\s*[-+]?\d+,\d", "write a decimal point in place of the comma"),
    ("[\u201c\u201d\u201e\u2018\u2019]", "use straight quotes in place of the curly ones"),
    ("[\u00a0\u202f\u200b]", "the line has a non-breaking or invisible space; use a plain one"),
    (r"=\s*[-+.\d][-+.\deE]*\s*[/a-zA-Zµ]", 'put a number with a unit in quotes, as in "4.5 nm"'),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
)


@dataclass(frozen=True)
class Table:
    """The file's top level, one of its [sections], or one entry of a [[list]]."""

    path: str
    lines: list[str]
    values: dict[str, Any]
    section: str = ""
    index: int | None = None
    origins: Mapping[tuple[str, int | None], int | str] | None = None
    """If it was translated: the line, or the file and line, of each section and entry."""
    doubts: tuple[str, ...] = ()
    """What its reader wants the user to be warned of."""
    meshes: dict[str, Any] = field(default_factory=dict)
    """Those that have been read from the files that it names, so that it no longer needs those."""

    def table(self, section: str) -> "Table":
        values = self.values.get(section, {})
        if not isinstance(values, dict):
            with self.errors():
                raise InputError(f"{section} is not a table; start it with [{section}].", section)
        return Table(self.path, self.lines, values, section, None, self.origins)

    def entries(self, section: str) -> list["Table"]:
        values = self.values.get(section, [])
        if not isinstance(values, list) or not all(isinstance(entry, dict) for entry in values):
            with self.errors():
                raise InputError(
                    f"{section} is a list; start each entry with [[{section}]].", section
                )
        return [
            Table(self.path, self.lines, entry, section, n, self.origins)
            for n, entry in enumerate(values)
        ]

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Adds the file, the line and this table to the message of an InputError."""
        try:
            yield
        except InputError as error:
            is_toml = self.origins is None
            line = (
                self._line_of(error.key)
                if is_toml
                else (self.origins or {}).get((self.section, self.index))
            )
            place = [line] if isinstance(line, str) else [self.path, *[f"line {line}"] * bool(line)]
            if self.section and is_toml:
                entry = f"[[{self.section}]] entry {(self.index or 0) + 1}"
                place.append(f"[{self.section}]" if self.index is None else entry)
            placed = InputError(f"{', '.join(place)}: {error}")
            placed.place = self.section, self.index
            raise placed from None

    def _line_of(self, key: str | None) -> int | None:
        """Of the key if it can be found, or else of the table's header."""
        headers = [
            n for n, line in enumerate(self.lines) if re.match(r"\s*\[+\s*[\w.]+\s*\]", line)
        ]
        start, end = -1, len(self.lines)
        if self.section:
            own = [n for n in headers if re.match(rf"\s*\[+\s*{self.section}\s*\]", self.lines[n])]
            if len(own) <= (self.index or 0):
                return None
            start = own[self.index or 0]
            end = min((n for n in headers if n > start), default=end)
        pattern = re.compile(rf"\s*(\[+\s*)?[\"']?{re.escape(key or '')}[\"']?\s*[=\].]")
        found = (n for n in range(start + 1, end) if key and pattern.match(self.lines[n]))
        return next(found, start) + 1 or None


def read_toml(path: str, text: str) -> Table:
    check_decoded(path, text)
    check_sizes(path, text)
    lines = text.split("\n")
    try:
        top = Table(path, lines, tomllib.loads(text))
    except ValueError as error:
        raise InputError(_explain(path, lines, str(error))) from None
    with top.errors():
        version = checks.whole("format_version", top.values.get("format_version", 1), 1)
        if version > FORMAT_VERSION:
            remedy = f"this dd_iprd reads model files up to version {FORMAT_VERSION}, so upgrade it"
            raise checks.refuse("format_version", version, remedy)
    return top


def _explain(path: str, lines: list[str], message: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message, re.DOTALL)
    if found is None:
        return f"{path} is not valid TOML: {message[:200]}; see that it is complete."
    line = lines[int(found[2]) - 1]
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:1000]))
    hint = next(hints, "correct that line")
    return (
        f"{path}, line {found[2]}: {checks.shown(line.strip())} is not valid TOML "
        f"({found[1][:200]}); {hint}."
    )
