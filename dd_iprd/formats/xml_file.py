"""Reads an XML file into elements that know their lines, within limits and without entities."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from ..model import checks
from ..model.errors import InputError
from .text import check_decoded, read_text

DEEPEST_NESTING = 16
MOST_ELEMENTS = 1_000_000

_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_WESTERN = re.compile(r"""encoding\s*=\s*["'](iso-8859-1|latin-?1|windows-1252|cp1252)["']""", re.I)


@dataclass(slots=True)
class Element:
    path: str
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def find_all(self, *tags: str) -> list["Element"]:
        """Those at the end of this path of tags."""
        found = [self]
        for tag in tags:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found


def read_xml(path: str) -> Element:
    text = _COMMENT.sub(_line_ends, read_text(path))  # a comment may be in any encoding
    if declaration := _DECLARATION.match(text):
        text = _line_ends(declaration) + text[declaration.end() :]
        if _WESTERN.search(declaration[0]) and re.search("[\udc80-\udcff]", text):
            text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    check_decoded(path, text)
    if text.count("<") - text.count("</") > MOST_ELEMENTS:
        raise InputError(f"{path} has over {MOST_ELEMENTS:,} elements; no model needs that.")
    parser, opened = expat.ParserCreate(), [Element(path, 0, "", {})]
    pieces: list[list[str]] = [[]]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(path, parser.CurrentLineNumber, tag, attributes)
        if len(opened) > DEEPEST_NESTING:
            raise element.error(
                f"this nests deeper than {DEEPEST_NESTING} levels; close its parents."
            )
        opened[-1].children.append(element)
        opened.append(element)
        pieces.append([])

    def end(tag: str) -> None:
        opened.pop().text = "".join(pieces.pop()).strip()

    def refuse_doctype(*about: object) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: a DOCTYPE can define entities, which are "
            "never expanded; remove it, and write their values out."
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: pieces[-1].append(data)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        line = text.split("\n", error.lineno)[error.lineno - 1].strip()
        raise InputError(
            f"{path}, line {error.lineno}: {checks.shown(line)} is not valid XML "
            f"({expat.ErrorString(error.code)}); correct it, and see that the file is complete."
        ) from None
    return opened[0].children[0]


def _line_ends(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")
