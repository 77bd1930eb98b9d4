"""The processes that a script starts, by fork or through multiprocessing. They are no ranks."""

import os
import sys

WorkerName = tuple[tuple[int, ...], ...]


class _Forks:
    count = 0
    ancestry: tuple[int, ...] = ()
    """For each fork that led to this process, how many its parent had made by then."""


def worker_name() -> WorkerName:
    """Empty in a script's own process. Others have the same name each time the script runs."""
    identity: tuple[int, ...] = ()
    if multiprocessing := sys.modules.get("multiprocessing.process"):
        process = multiprocessing.current_process()
        # A spawned worker learns who it is only after it has imported the script.
        identity = (0,) if getattr(process, "_inheriting", False) else process._identity
    return (_Forks.ancestry, identity) if identity or _Forks.ancestry else ()


def _before_fork() -> None:
    _Forks.count += 1
    # GNU OpenMP would wait in the child for the threads that stay behind in the parent.
    if kernels := sys.modules.get("dd_iprd.kernels._workspace"):
        import ctypes

        if end_threads := getattr(ctypes.CDLL(kernels.__file__), "omp_pause_resource_all", None):
            end_threads(1)


def _after_fork() -> None:
    _Forks.ancestry += (_Forks.count,)


os.register_at_fork(before=_before_fork, after_in_child=_after_fork)
