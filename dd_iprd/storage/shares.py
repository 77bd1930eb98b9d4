"""Reads a stored file on all ranks, a share on each."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import h5py

from ..halo.world import Rows, World, agreed, row_size
from ..model.errors import InputError
from .checksums import checksums_of, share_of_checksum
from .file_system import is_seen_by_all
from .layout import read_json
from .reader import Columns, damage_in, open_hdf5, opened, reading

PIECE_BYTES = 2**24
"""What a rank holds at a time."""
_LEAST_BYTES = 2**18  # less is not worth another rank's opening of the file


class SharedReader:
    """Every method is collective, and damage raises InputError on all ranks.

    Rank 0 reads everything if the others cannot see the file.
    """

    def __init__(self, world: World, path: str, group: str) -> None:
        self._world, self._path = world, path
        self._datasets, self._checksums = world.done_by_root(lambda: _contents(path, group))
        self._n_readers = world.size if is_seen_by_all(world, path) else 1
        self._file: Any = None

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
        if self._checksums is not None and checksums_of(self._world, shares) != self._checksums:
            raise agreed(damage_in(self._path, "the checksum of its samples fails"))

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
            self._file = self._file or opened(self._path)
            columns = {name: self._file[name][low:high] for name in names}
        if any(len(rows) != high - low for rows in columns.values()):
            raise damage_in(self._path, "rows are missing")
        return columns

    def close(self) -> None:
        """Not collective."""
        if self._file:
            self._file.close()


def has_whole_samples(world: World, path: str) -> bool:
    """Collective."""
    try:
        for _ in SharedReader(world, path, "series").samples():
            pass
    except InputError:
        return False
    return True


def _contents(path: str, group: str) -> tuple[dict[str, tuple[Rows, int]], dict[str, str] | None]:
    """Each dataset without rows and its length, and the checksums if the file has them."""
    datasets: dict[str, tuple[Rows, int]] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape:
            datasets[f"{group}/{name}"] = item[:0], len(item)

    with open_hdf5(path) as file:
        file[group].visititems(note)
        # A damaged length could be so great that reading would never end. gzip gains under 1,100.
        most = 1100 * file.id.get_filesize()
        if any(row_size(rows) * length > most for rows, length in datasets.values()):
            raise damage_in(path, "it has more rows than room")
        return datasets, read_json(file, "checksums") if "checksums" in file else None
