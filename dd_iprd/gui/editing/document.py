"""The model file that is being edited: its text, its history, and its place on disk."""

import copy
import itertools
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from tomlkit.exceptions import TOMLKitError

from ...api.building.conversion import as_toml
from ...api.building.model_file import SECTIONS, example_paths, model_name, read_model
from ...api.building.shape_entries import moved
from ...api.warning import diverted
from ...formats.readdy1.files import input_folder
from ...formats.text import LARGEST_FILE, check_decoded, read_text
from ...formats.toml_file import Table, read_toml
from ...formats.toml_writer import toml_text
from ...model import checks
from ...model.errors import InputError
from ...storage.file_system import commit
from ..folder import Folder
from .fields import file_keys
from .toml_edits import ODD_LAYOUT, rewritten
from .values import Values, keyed_values, table_at

_NEW = """format_version = 1

[system]
box_size = "100 nm"

[run]
duration = "1 ms"
timestep = "20 ns"
seed = 1
"""
_MOST_UNDONE_BYTES, _TYPING_SECONDS, _SPARE_MESHES = 2**27, 3.0, 4
_revisions = itertools.count()


class Document:
    def __init__(self, folder: Folder, text: str, name: str, home: Path) -> None:
        self.folder, self.name = folder, name
        self.home = home
        """The folder from which the model's own names of files start."""
        self.notes: list[str] = []
        """What was doubtful when it was translated from another format."""
        self._on_disk: bytes | None = None
        self._saved_text: str | None = None
        self._first_text = text
        self._undone: list[str] = []
        self._history: list[str] = []
        self._last_field: object = None
        self._typing_until = 0.0
        self._stamps: object = None
        self._meshes: dict[str, Any] = {}
        self._adopt(text)

    @classmethod
    def new(cls, folder: Folder) -> Self:
        return cls(folder, _NEW, _unused(folder, "model"), folder.root)

    @classmethod
    def example(cls, folder: Folder, name: str) -> Self:
        """Its meshes are copied into the folder."""
        path = example_paths()[checks.one_of("example", name, example_paths(), "example")]
        text = read_text(str(path))
        values = copy.deepcopy(old := read_toml(name, text).values)
        for place, file in keyed_values(old):
            if place[-1] in file_keys():
                copied = folder.receive(file, (path.parent / file).read_bytes())
                table_at(values, *place[:-1])[str(place[-1])] = copied
        return cls(folder, rewritten(text, old, values), _unused(folder, name), folder.root)

    @classmethod
    def open(cls, folder: Folder, name: str) -> Self:
        """A model in another format becomes TOML, which is saved under another name."""
        path = folder.path(name)
        if inputs := input_folder(str(path)):
            folder.tree(inputs)
        if path.suffix.lower() == ".toml":
            on_disk, text = _bytes_at(path), read_text(str(path))
            check_decoded(name, text)
            document = cls(folder, text, folder.name_of(path), path.parent)
            document._on_disk, document._saved_text = on_disk, text
            return document
        notes: list[str] = []
        with diverted(notes.append):
            top = read_model(path, {})
        with diverted(lambda doubt: None):
            if top.origins is None:
                text = "\n".join(top.lines)
            else:
                try:
                    text = as_toml(top)
                except InputError:  # it can be mended in the forms
                    text = toml_text(top.values, SECTIONS, None)
        document = cls(folder, text, _unused(folder, model_name(str(path))), path.parent)
        document.notes = notes
        return document

    def _adopt(self, text: str) -> None:
        self.syntax_error = ""
        try:
            self.values: Values = read_toml(self.name, text).values
        except InputError as error:
            self.values, self.syntax_error = {}, str(error)
        self.text, self.revision = text, next(_revisions)

    @property
    def is_saved(self) -> bool:
        return self.text == self._saved_text

    @property
    def has_edits(self) -> bool:
        return self.text != (self._saved_text or self._first_text)

    @property
    def has_file(self) -> bool:
        return self._on_disk is not None

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def edit(self, change: Callable[[Values], object], field: object = None) -> None:
        """`change` gets a copy of the values. Quick edits of one `field` are undone as one."""
        if self.syntax_error:
            raise InputError(f"mend the text first: {self.syntax_error}")
        try:
            change(values := copy.deepcopy(self.values))
            text = rewritten(self.text, self.values, values)
        except (AttributeError, LookupError, TypeError, TOMLKitError):  # say, a number for a list
            raise InputError(ODD_LAYOUT) from None
        self.retype(text, field)

    def retype(self, text: str, field: object = None) -> None:
        if text == self.text:
            return
        if len(text.encode(errors="replace")) > LARGEST_FILE:
            raise InputError(f"a model file may have at most {LARGEST_FILE >> 20} MiB.")
        if field is None or field != self._last_field or time.monotonic() > self._typing_until:
            self._history.append(self.text)
        while sum(map(len, self._history)) > _MOST_UNDONE_BYTES:
            del self._history[0]
        self._undone, self._last_field = [], field
        self._typing_until = time.monotonic() + _TYPING_SECONDS
        self._adopt(text)

    def undo(self) -> None:
        self._move(self._history, self._undone)

    def redo(self) -> None:
        self._move(self._undone, self._history)

    def _move(self, source: list[str], target: list[str]) -> None:
        if source:
            target.append(self.text)
            self._last_field = None
            self._adopt(source.pop())

    def table(self, values: Values) -> Table:
        return Table(str(self.home / Path(self.name).name), [], values)

    def checked_table(self, values: Values) -> Table:
        """To be built. It brings the meshes of earlier checks, unless their files have changed."""
        paths = check_files(self.folder, top := self.table(values))
        stamps = [(p, p.stat().st_ctime_ns, p.stat().st_size) for p in paths if os.path.exists(p)]
        if stamps != self._stamps or len(self._meshes) > len(paths) + _SPARE_MESHES:
            self._stamps, self._meshes = stamps, {}
        return replace(top, meshes=self._meshes)

    def files_nearby(self, endings: tuple[str, ...]) -> list[str]:
        """Those of the folder, as the model would name them."""
        paths = (self.folder.root / name for name in self.folder.files(*endings))
        return [os.path.relpath(path, self.home) for path in paths]

    def text_for(self, home: Path, text: str | None = None) -> str:
        """For a file in another folder, from which the files that it names are still found."""
        text = self.text if text is None else text
        with suppress(InputError):
            if home != self.home and any(key in text for key in file_keys()):
                old = read_toml(self.name, text).values
                return rewritten(text, old, moved(self.table(old), str(home / "model.toml")).values)
        return text

    def save(self, name: str) -> None:
        """Replaces only the file that it came from, and only if that is as it was."""
        if not name.lower().endswith(".toml"):
            raise checks.refuse("the name", name, "end it in .toml")
        path = self.folder.path(name, "the name")
        is_own = self.has_file and self.folder.name_of(path) == self.name
        text = self.text_for(path.parent)
        has_crlf = is_own and b"\r\n" in (self._on_disk or b"")
        data = (text.replace("\n", "\r\n") if has_crlf else text).encode()
        try:
            if is_own and path.exists():
                self._replace(path, data)
            else:
                with open(path, "xb") as file:
                    file.write(data)
        except FileExistsError:
            raise InputError(f"{name!r} exists; choose another name.") from None
        except OSError as error:
            raise InputError(
                f"{name!r} cannot be written ({error.strerror}); choose another name."
            ) from None
        for texts in (self._history, self._undone):
            texts[:] = [self.text_for(path.parent, former) for former in texts]
        self.name, self.home = self.folder.name_of(path), path.parent
        self._on_disk, self._saved_text, self._last_field = data, text, None
        self._adopt(text)

    def _replace(self, path: Path, data: bytes) -> None:
        with tempfile.TemporaryDirectory(prefix=".draft", dir=path.parent) as scratch:
            (draft := Path(scratch, path.name)).write_bytes(data)
            shutil.copymode(path, draft)
            if _bytes_at(path) != self._on_disk:
                raise InputError(
                    f"{self.name!r} has changed on disk since it was opened; save under another "
                    "name, or open it again."
                )
            if not os.access(path, os.W_OK):
                raise InputError(f"{self.name!r} is read-only; save under another name.")
            commit(str(draft), str(path))


def check_files(folder: Folder, top: Table) -> list[Path]:
    """The files that a model names. Raises InputError for one beyond the folder."""
    paths = []
    for place, name in keyed_values(top.values):
        if place[-1] in file_keys() and isinstance(name, str):
            with suppress(ValueError):  # a null character, which is refused below
                name = os.path.expanduser(name)
            index = place[1] if len(place) > 1 and isinstance(place[1], int) else None
            with Table(top.path, [], {}, str(place[0]), index).errors():
                paths.append(folder.path(Path(top.path).parent / name, str(place[-1])))
    return paths


def _bytes_at(path: Path) -> bytes:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(LARGEST_FILE + 1)
    return b""


def _unused(folder: Folder, stem: str) -> str:
    names = (f"{stem}{f'-{n}' * (n > 1)}.toml" for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(folder.root / name))
