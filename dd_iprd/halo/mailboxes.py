"""Memory that two ranks of one host share, through which rows travel faster than through MPI.

The sender makes a file without a name, and the receiver maps it by way of /proc. So nothing is left
behind when a job is killed. Wherever that fails, the two ranks go on with MPI.
"""

import ctypes
import mmap
import os
import socket
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

VARIABLE = "DD_IPRD_SHARED_MEMORY"
"""Set it to 0 to send everything through MPI."""

_TOKEN_BYTES = 16


class Offer(NamedTuple):
    host: tuple[str, ...]
    path: str
    token: bytes
    """What the memory ends with."""


class Link(NamedTuple):
    """A rank sends to `target` and receives from `source`. Either may be None."""

    target: int | None
    source: int | None
    n_bytes: int


Mailboxes = tuple[memoryview | None, memoryview | None]


def open_mailboxes(comm: Any, links: list[Link], tag: int) -> list[Mailboxes]:
    """For each link, zeros to write to its target, and those that its source writes.

    Each is longer than its sender has asked for. Collective among the linked ranks.
    """
    made = [_make(link.n_bytes) if link.target is not None else None for link in links]
    requests = [
        comm.isend(one and one[2], link.target, tag)
        for link, one in zip(links, made, strict=True)
        if link.target is not None
    ]
    inboxes = [
        None if link.source is None else _map(comm.recv(None, link.source, tag)) for link in links
    ]
    requests += [
        comm.isend(inbox is not None, link.source, tag)
        for link, inbox in zip(links, inboxes, strict=True)
        if link.source is not None
    ]
    are_taken = [link.target is not None and comm.recv(None, link.target, tag) for link in links]
    for request in requests:
        request.wait()
    for one in filter(None, made):
        os.close(one[0])
    outboxes = [
        one[1] if one and taken else None for one, taken in zip(made, are_taken, strict=True)
    ]
    return list(zip(outboxes, inboxes, strict=True))


def _host() -> tuple[str, ...]:
    """Alike for processes that share their network, and mean the same by a process id."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    return socket.gethostname(), boot, *(os.readlink(f"/proc/self/ns/{n}") for n in ("pid", "net"))


def _make(n_bytes: int) -> tuple[int, memoryview, Offer] | None:
    if os.environ.get(VARIABLE) == "0" or not hasattr(os, "memfd_create"):
        return None
    with suppress(OSError):
        host, descriptor = _host(), os.memfd_create("dd_iprd")
        try:
            os.ftruncate(descriptor, n_bytes + _TOKEN_BYTES)
            memory = _mapped(descriptor, mmap.PROT_READ | mmap.PROT_WRITE)
        except OSError:
            os.close(descriptor)
            raise
        memory[n_bytes:] = token = os.urandom(_TOKEN_BYTES)
        return descriptor, memory, Offer(host, f"/proc/{os.getpid()}/fd/{descriptor}", token)
    return None


def _map(offer: Offer | None) -> memoryview | None:
    with suppress(OSError):
        if offer and offer.host == _host():
            with open(offer.path, "rb") as file:
                memory = _mapped(file.fileno(), mmap.PROT_READ)
            return memory if memory[-_TOKEN_BYTES:] == offer.token else None
    return None


def _mapped(descriptor: int, protection: int) -> memoryview:
    """A whole file. Python's own map would keep it open, and a process has few descriptors."""
    size, libc = os.fstat(descriptor).st_size, ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_ssize_t
    length, nothing = ctypes.c_size_t(size), ctypes.c_size_t(0)
    address = libc.mmap(nothing, length, protection, mmap.MAP_SHARED, descriptor, nothing)
    if address == -1:
        raise OSError(ctypes.get_errno(), "the file could not be mapped")
    memory = (ctypes.c_ubyte * size).from_address(address)
    weakref.finalize(memory, libc.munmap, ctypes.c_void_p(address), length).atexit = False
    return memoryview(memory).cast("B")
