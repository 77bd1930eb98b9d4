"""What storage asks of a file system, which on a cluster may lack locks or differ between nodes."""

import ctypes
import errno
import fcntl
import itertools
import os
import re
import resource
import tempfile
from contextlib import suppress

from ..halo.world import World
from ..model.errors import InputError, StorageError

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
_KEEP_SIZE = 1
_TRIAL_BYTES = 2**18


def write_failure(path: str, cause: object) -> StorageError:
    if number := getattr(cause, "errno", None):
        cause = os.strerror(number)
    elif quoted := re.search(r"errno = (\d+)", str(cause)):  # within a long message of HDF5's
        cause = os.strerror(int(quoted[1]))
    return StorageError(
        f"{path!r} cannot be written ({cause}). Make room, and resume the run from its last "
        "checkpoint."
    )


def commit(draft: str, path: str) -> None:
    """Puts a closed file in place, so that it also survives a power cut."""
    sync(draft)
    if draft != path:
        os.replace(draft, path)
    with suppress(OSError):  # not every file system can sync a folder
        sync(os.path.dirname(path) or ".")


def sync(path: str) -> None:
    """Empties this machine's cache of a file. Each node of a cluster has a cache of its own."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):  # it cannot sync
            raise
    finally:
        os.close(descriptor)


def check_can_grow(path: str, size: int) -> None:
    """Raises OSError unless a file of that size can grow. Only trying tells of a full quota."""
    _check_limit(size + _TRIAL_BYTES)
    with tempfile.TemporaryFile(dir=os.path.dirname(path) or ".") as file:
        file.write(os.urandom(_TRIAL_BYTES))  # zeros may take no room


def _check_limit(size: int) -> None:
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and size > limit:
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))


def reserve(path: str, start: int, end: int) -> None:
    """Makes sure that writes to those bytes find room, or raises OSError. The length stays.

    Where the file system cannot promise that, it is only tried whether the file can grow.
    """
    _check_limit(end)
    # Python's own call lengthens the file, and on some file systems writes to every block.
    if allocate := getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None):
        span = ctypes.c_int64(start), ctypes.c_int64(end - start)
        with open(path, "r+b") as file:
            if allocate(file.fileno(), _KEEP_SIZE, *span) == 0:
                return
        if (number := ctypes.get_errno()) in NO_ROOM:
            raise OSError(number, os.strerror(number))
    check_can_grow(path, end)


def is_seen_by_all(world: World, path: str) -> bool:
    """Whether all ranks find rank 0's file there, unlike in a node's own /tmp. Collective."""
    if world.size == 1:
        return True
    mark = None
    # Opening the file makes NFS renew what it remembers of it.
    with suppress(OSError), open(path, "rb") as file:
        status = os.fstat(file.fileno())
        mark = status.st_size, status.st_mtime_ns
    return not world.anywhere(world.from_root(mark) != mark or mark is None)


def unused_name(path: str) -> str:
    """Where what another run left at `path` can be kept."""
    names = (f"{path}.old{number}" for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def set_aside(path: str, reason: str) -> str:
    """Renames a file or a folder, and returns the warning that says so."""
    os.rename(path, target := unused_name(path))
    return f"{path!r} {reason}, so it was moved to {target!r}."


def lock_path(run_path: str) -> str:
    return f"{run_path}.lock"


class RunLock:
    """Keeps other jobs off a run. The system lets go of it when its process dies."""

    def __init__(self, run_path: str) -> None:
        self._path = lock_path(run_path)
        try:
            while not self._acquire():
                os.close(self._descriptor)
        except BlockingIOError:
            raise InputError(
                f"another job is writing {run_path!r}; wait for it, or stop it."
            ) from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise write_failure(run_path, error) from None
            raise InputError(
                f"{run_path!r} cannot be written ({error.strerror}); choose another place."
            ) from None

    def _acquire(self) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._descriptor)
            raise
        except OSError:  # file systems say in many ways that they have no locks
            pass
        try:  # its last holder may have removed the file meanwhile
            return os.path.samestat(os.fstat(self._descriptor), os.stat(self._path))
        except FileNotFoundError:
            return False

    def release(self) -> None:
        with suppress(OSError):
            os.remove(self._path)
        os.close(self._descriptor)
