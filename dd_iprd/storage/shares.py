"""Reads a stored file on all ranks, a share on each."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from ..halo.world import Rows, World, agreed, row_size
from ..model.errors import InputError
from .checksums import checksums_of, share_of_checksum
from .documents import read_json
from .file_system import is_seen_by_all
from .layout import datasets_in
from .reader import Columns, damage_in, open_hdf5, opened, reading
from .rollback import RollbackPoint

PIECE_BYTES = 2**24
"""What a rank holds at a time."""
_LEAST_BYTES = 2**18  # less is not worth another rank's opening of the file


class SharedReader:
    """Every method is collective, and damage raises InputError on all ranks.

    Rank 0 reads everything if the others cannot see the file. With a `point`, it is read as it was
    then.
    """

    def __init__(
        self, world: World, path: str, group: str, point: RollbackPoint | None = None
    ) -> None:
        self._world, self._path, self._point = world, path, point
        self._datasets, self.checksums = world.done_by_root(lambda: _contents(path, group, point))
        self._n_readers = world.size if is_seen_by_all(world, path) else 1
        self._file: Any = None
        self._closers = ExitStack()

    def table(self) -> Iterator[Columns]:
        """This rank's rows of a group whose datasets have one length. All get as many pieces."""
        with closing(self):
            for _, _, columns in self._pieces(list(self._datasets)):
                yield {name.rpartition("/")[2]: rows for name, rows in columns.items()}

    def samples(self) -> Iterator[tuple[str, int, int, Rows]]:
        """For each piece: its dataset, its length, and where in it this rank's rows lie, and those.

        Raises after the last piece if a checksum fails.
        """
        shares = dict.fromkeys(self._datasets, 0)
        with closing(self):
            for name in self._datasets:
                start = 0
                for count, offset, columns in self._pieces([name]):
                    shares[name] += share_of_checksum(start + offset, columns[name])
                    yield name, count, offset, columns[name]
                    start += count
        found = checksums_of(self._world, shares)
        if self.checksums not in (None, found):
            raise agreed(damage_in(self._path, "the checksum of its samples fails"))
        self.checksums = found

    def _pieces(self, names: list[str]) -> Iterator[tuple[int, int, Columns]]:
        size = max(1, sum(row_size(self._datasets[name][0]) for name in names))
        length = max((self._datasets[name][1] for name in names), default=0)
        n_rows, rank = max(1, PIECE_BYTES // size) * self._n_readers, self._world.rank
        for start in range(0, max(length, 1), n_rows):
            count = min(n_rows, length - start)
            n_readers = min(self._n_readers, 1 + count * size // _LEAST_BYTES)
            low, high = (count * min(k, n_readers) // n_readers for k in (rank, rank + 1))
            read = partial(self._read, names, start + low, start + high)
            yield count, low, self._world.done_by_all(read)

    def _read(self, names: list[str], low: int, high: int) -> Columns:
        if low == high:
            return {name: self._datasets[name][0] for name in names}
        with reading(self._path):
            self._file = self._file or self._closers.enter_context(
                self._point.view() if self._point else opened(self._path)
            )
            columns = {name: self._file[name][low:high] for name in names}
        if any(len(rows) != high - low for rows in columns.values()):
            raise damage_in(self._path, "rows are missing")
        return columns

    def close(self) -> None:
        """Not collective."""
        self._closers.close()


def verified_checksums(
    world: World, path: str, point: RollbackPoint | None = None
) -> dict[str, str] | None:
    """Those of a file's samples, or None if these are damaged. Collective."""
    try:
        reader = SharedReader(world, path, "series", point)
        for _ in reader.samples():
            pass
    except InputError:
        return None
    return reader.checksums


def _contents(
    path: str, group: str, point: RollbackPoint | None
) -> tuple[dict[str, tuple[Rows, int]], dict[str, str] | None]:
    """Each dataset without rows and its length, and the checksums if the file has them."""
    with open_hdf5(path, point) as file:
        datasets = {item.name[1:]: (item[:0], len(item)) for item in datasets_in(file[group])}
        # A damaged length could be so great that reading would never end. gzip gains under 1,100.
        most = 1100 * file.id.get_filesize()
        if any(row_size(rows) * length > most for rows, length in datasets.values()):
            raise damage_in(path, "it has more rows than room")
        if point:
            return datasets, point.checksums
        return datasets, read_json(file, "checksums") if "checksums" in file else None
