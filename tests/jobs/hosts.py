"""Imitates a cluster's hosts with network namespaces, whose ranks can talk only by TCP.

The switch between them has a namespace of its own and leads nowhere else.
"""

import os
import shlex
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest
from support import MPIRUN

NETWORK = "10.77.0"
IP = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin:/sbin")

# It stands in for ssh: the first word is a host's address, and the rest a command for a shell.
_REMOTE_SHELL = """#!/bin/sh
number=${{1##*.}}
shift
export TMPDIR={folder}/$number
mkdir -p "$TMPDIR"
exec {ip} netns exec {prefix}$number unshare --uts sh -c "hostname host$number && exec env $*"
"""


def _ip(words):
    return subprocess.run([IP, *words.split()], capture_output=True, text=True, check=True).stdout


@contextmanager
def _namespace(name):
    _ip(f"netns add {name}")
    try:
        yield
    finally:
        for process in _ip(f"netns pids {name}").split():
            with suppress(ProcessLookupError):
                os.kill(int(process), signal.SIGKILL)
        _ip(f"netns delete {name}")


@contextmanager
def hosts(count, folder):
    """Yields the words that start mpirun on the first, for one rank on each. May skip the test."""
    if not IP or not shutil.which("unshare"):
        pytest.skip("needs iproute2 and unshare")
    prefix, numbers = f"dd-iprd-{os.getpid()}-", range(1, count + 1)
    switch = f"{prefix}switch"
    with ExitStack() as stack:
        try:
            subprocess.run(["unshare", "--uts", "true"], capture_output=True, text=True, check=True)
            stack.enter_context(_namespace(switch))
            _ip(f"-n {switch} link add name switch up type bridge")
            for n in numbers:
                stack.enter_context(_namespace(host := f"{prefix}{n}"))
                _ip(f"-n {host} link add name cable up type veth peer name to{n} netns {switch}")
                _ip(f"-n {switch} link set to{n} up master switch")
                _ip(f"-n {host} address add {NETWORK}.{n}/24 dev cable")
                _ip(f"-n {host} link set lo up")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this machine allows no network namespaces: {error.stderr.strip()}")
        shell = folder / "remote-shell"
        shell.write_text(
            _REMOTE_SHELL.format(folder=shlex.quote(str(folder)), ip=IP, prefix=prefix)
        )
        shell.chmod(0o755)
        settings = {
            "plm_rsh_agent": shell,
            "plm_rsh_no_tree_spawn": 1,
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": f"{NETWORK}.0/24",
            "oob_tcp_if_include": f"{NETWORK}.0/24",
            "rtc": "^hwloc",  # its shared memory assumes one daemon to a machine
        }
        yield [
            *(IP, "netns", "exec", f"{prefix}1", *MPIRUN),
            *("--host", ",".join(f"{NETWORK}.{n}" for n in numbers)),
            *(word for key, value in settings.items() for word in ("--mca", key, value)),
        ]
