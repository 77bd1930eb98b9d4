"""The workbench's folder. Every name that comes from the page or from a model passes through it."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ..model import checks
from ..model.errors import InputError

LARGEST_UPLOAD = 2**26
RUNS = "runs"
MODEL_ENDINGS = (".toml", ".txt", ".ssld", ".langevininput")
STRUCTURE_ENDINGS = (".pdb", ".ent", ".cif", ".mmcif")
MESH_ENDINGS = (".obj", ".stl", ".ply")
UPLOAD_ENDINGS = (*MODEL_ENDINGS, *STRUCTURE_ENDINGS, *MESH_ENDINGS)

_DEEPEST_LISTED, _MOST_VISITED = 3, 20_000


def plain_name(key: str, name: str) -> str:
    """One that needs no quotes in a script, and that is neither hidden nor an option."""
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise checks.refuse(key, name, "use up to 100 letters, digits, dots and dashes")
    return name


class Folder:
    def __init__(self, root: Path) -> None:
        self.root = Path(os.path.realpath(root))

    def holds(self, name: str | Path) -> bool:
        """Symbolic links are followed. A relative name starts from the root."""
        return "\0" not in str(name) and Path(os.path.realpath(self.root / name)).is_relative_to(
            self.root
        )

    def path(self, name: str | Path, key: str = "the file") -> Path:
        if not self.holds(name):
            remedy = f"the workbench keeps to its folder {str(self.root)!r}, so put it there"
            raise checks.refuse(key, str(name), remedy)
        path = Path(os.path.realpath(self.root / name))
        if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # a pipe would block
            raise checks.refuse(key, str(name), "give an ordinary file")
        return path

    def tree(self, name: str | Path) -> Path:
        """For a folder whose files are read or written by names that we do not choose."""
        path = self.path(name)
        for parent, folders, files in os.walk(path):
            for member in (Path(parent, member) for member in (*folders, *files)):
                if member.is_symlink():
                    self.path(member, "a link")
        return path

    def name_of(self, path: Path) -> str:
        return str(path.relative_to(self.root))

    def files(self, *endings: str) -> list[str]:
        """Those near the root that end so, in any case. The workbench's own runs are left out."""
        found = itertools.islice(self._walk(), _MOST_VISITED)
        names = (self.name_of(path) for path in found if path.name.lower().endswith(endings))
        return sorted(name for name in names if name.isprintable() and self.holds(name))

    def _walk(self) -> Iterator[Path]:
        for parent, folders, files in os.walk(self.root):
            is_deepest = len(Path(parent).relative_to(self.root).parts) >= _DEEPEST_LISTED
            folders[:] = [
                name
                for name in folders
                if not (is_deepest or name == RUNS or re.match(r"\.|.*\.h5\.", name))
            ]
            yield from (Path(parent, name) for name in files if not name.startswith("."))

    def receive(self, name: str, data: bytes) -> str:
        """Stores an upload beside what is there already, and returns its name."""
        given = Path(re.sub(r"[^\w.+-]", "_", re.split(r"[/\\]", name)[-1]).lstrip(".+-"))
        if given.suffix.lower() not in UPLOAD_ENDINGS:
            remedy = f"give a file that ends in one of {', '.join(UPLOAD_ENDINGS)}"
            raise checks.refuse("the upload", name, remedy)
        for number in itertools.count(1):
            target = self.root / f"{given.stem[:80]}{f'-{number}' * (number > 1)}{given.suffix}"
            if not os.path.lexists(target):
                try:
                    with open(target, "xb") as file:
                        file.write(data)
                except OSError as error:
                    raise InputError(
                        f"{str(target)!r} cannot be written ({error.strerror}); start the "
                        "workbench in a folder of your own."
                    ) from None
                break
            if self.holds(target) and target.is_file() and target.read_bytes() == data:
                break
        return target.name
