"""The choice of instruction set. The vector loops are linked into this module alone."""
import os

from ._c cimport Loops, loops_named

VARIABLE = "DD_IPRD_INSTRUCTIONS"


def available():
    """The instruction paths that this processor can run, fastest first."""
    return [name for name in ("avx512", "avx2", "portable") if loops_named(name.encode()) != NULL]


def active():
    """The path in use: the one that the environment variable names, or else the fastest."""
    name = os.environ.get(VARIABLE, "").strip().lower() or available()[0]
    if name not in available():
        raise ValueError(
            f"{VARIABLE} is {name!r}, which this processor cannot run; "
            f"unset it or choose from {', '.join(available())}."
        )
    return name


cdef const Loops *active_loops() except NULL:
    return loops_named(active().encode())
