"""Changes the text of a TOML file so that it has other values, and leaves the rest as it is.

tomlkit takes the comments above a header for the end of the table before. So whole entries are
added and removed in the text, at a mark that tomlkit sets.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, InlineTable, Table

from ...api.building.model_file import SECTIONS
from ...formats.toml_writer import inline_text, toml_text
from ...model.errors import InputError
from .values import Values

ODD_LAYOUT = "the file's layout does not allow this edit; make it in the text."
_MARK = "dd-iprd-mark-of-an-edit"
_MARK_LINE = rf"^[ \t]*{_MARK} = 0\n"


def rewritten(text: str, old: Values, new: Values) -> str:
    """`old` are the values that the text has."""
    text = text if text.endswith("\n") or not text else text + "\n"
    for name in dict.fromkeys([*old, *new]):
        if not _is_same(old.get(name), new.get(name)):
            text = _with_section(text, name, old.get(name), new.get(name))
    try:
        found = tomllib.loads(text)
    except ValueError:
        found = None
    if not _is_same(_without_empty(found or {}), _without_empty(new)):
        raise InputError(ODD_LAYOUT)
    return text


def _without_empty(values: Values) -> Values:
    return {name: section for name, section in values.items() if section != []}


def _is_same(one: Any, other: Any) -> bool:
    """Unlike ==, it tells 1 from true and 1.0, and takes nan for itself."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return repr(one) == repr(other)


def _block(name: str, section: Any) -> str:
    return toml_text({name: section}, [name], None)


def _with_section(text: str, name: str, old: Any, new: Any) -> str:
    document = tomlkit.parse(text)
    if old is None and isinstance(new, dict | list):
        earlier = SECTIONS[: SECTIONS.index(name)] if name in SECTIONS else SECTIONS
        tables = [
            item for key, item in document.body if key and key.key in earlier and _is_block(item)
        ]
        return (
            _inserted(document, tables[-1], _block(name, new))
            if tables
            else (text + _block(name, new))
        )
    if not isinstance(entries := document.get(name), AoT) or not isinstance(new or [], list):
        _assign(document, name, old, new)
        return document.as_string()
    if (gone := _only_removed(old, new := new or [])) is not None:
        return _removed(document, entries[gone])
    for entry, before, after in zip(entries, old, new, strict=False):
        _merge_table(entry, before, after)
    if len(new) > len(old):
        return _inserted(document, entries, _block(name, new[len(old) :]))
    text = document.as_string()
    for index in reversed(range(len(new), len(old))):
        document = tomlkit.parse(text)
        entries = document[name]
        text = _removed(document, entries[index])
    return text


def _only_removed(old: list[Any], new: list[Any]) -> int | None:
    if len(new) != len(old) - 1:
        return None
    index = next((k for k, item in enumerate(new) if not _is_same(item, old[k])), len(new))
    return index if _is_same(old[index + 1 :], new[index:]) else None


def _is_block(item: object) -> bool:
    return isinstance(item, Table | AoT)


def _last_table(item: Any) -> Any:
    """The one whose lines end the item."""
    if isinstance(item, AoT):
        return _last_table(item[-1])
    inner = [member for _, member in item.value.body if _is_block(member)]
    return _last_table(inner[-1]) if inner else item


@contextmanager
def _without_trailing_comments(item: Any) -> Iterator[None]:
    trailing, body = [], _last_table(item).value.body
    while body and body[-1][0] is None:
        trailing.append(body.pop())
    yield
    _last_table(item).value.body.extend(reversed(trailing))


def _inserted(document: Any, after: Any, block: str) -> str:
    with _without_trailing_comments(after):
        _last_table(after)[_MARK] = 0
    return re.sub(_MARK_LINE, lambda _: block, document.as_string(), flags=re.MULTILINE)


def _removed(document: Any, entry: Any) -> str:
    """The comments above and below it stay."""
    trailing, body = [], _last_table(entry).value.body
    while body and body[-1][0] is None:
        trailing.append(body.pop()[1].as_string())
    for key in list(entry):
        del entry[key]
    entry[_MARK] = 0
    before, after = re.split(_MARK_LINE, document.as_string(), flags=re.MULTILINE)
    before = before[: [*re.finditer(r"^[ \t]*\[\[", before, re.MULTILINE)][-1].start()]
    rest = "".join(reversed(trailing)) + after
    return (
        before[:-1] + rest if before.endswith("\n\n") and rest[:1] in ("", "\n") else before + rest
    )


def _merge_table(table: Any, old: Values, new: Values) -> None:
    def merge() -> None:
        for key in dict.fromkeys([*old, *new]):
            _assign(table, key, old.get(key), new.get(key))

    if _is_same(old, new):
        return
    if isinstance(table, Table):
        with _without_trailing_comments(table):
            merge()
    else:
        merge()


def _assign(parent: Any, key: str | int, old: Any, new: Any) -> None:
    if _is_same(old, new):
        return
    item = None if old is None else parent[key]
    if new is None:
        del parent[key]
    elif isinstance(old, dict) and isinstance(new, dict) and not _is_rebuilt(item, old, new):
        _merge_table(item, old, new)
    elif isinstance(item, AoT | Array) and isinstance(new, list) and _is_worth_merging(item, new):
        _merge_list(item, old, new)
    else:
        parent[key] = _item(new)


def _is_rebuilt(item: object, old: Values, new: Values) -> bool:
    """A table in braces has no comments, and tomlkit would space its new keys unevenly."""
    return isinstance(item, InlineTable) and old.keys() != new.keys()


def _is_worth_merging(item: AoT | Array, new: list[Any]) -> bool:
    if isinstance(item, AoT):
        return bool(new) and all(isinstance(member, dict) for member in new)
    return "#" in item.as_string()


def _merge_list(items: Any, old: list[Any], new: list[Any]) -> None:
    if (gone := _only_removed(old, new)) is not None:
        del items[gone]
        return
    for index, (before, after) in enumerate(zip(old, new, strict=False)):
        _assign(items, index, before, after)
    for index in reversed(range(len(new), len(old))):
        del items[index]
    for member in new[len(old) :]:
        items.append(member if isinstance(items, AoT) else _item(member))


def _item(value: Any) -> Any:
    """As `convert` would write it."""
    if isinstance(value, list) and (len(value) > 1 or isinstance(next(iter(value), 0), dict)):
        written = _block("table", {"key": value}).partition("key = ")[2].rstrip()
        return tomlkit.value(written)
    return tomlkit.value(inline_text(value))
