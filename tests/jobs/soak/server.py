"""Makes the processes of the soak's jobs as copies of itself, so that none has to load Python.

Each stand-in sends its environment, with the job in `JOB`, and gets the exit code. When a stand-in
is killed, so is its process.
"""

import ctypes
import json
import os
import select
import signal
import socket
import sys
from contextlib import suppress

from dd_iprd.cli.main import main
from dd_iprd.halo import dispatcher, launch, workers

KILLED = 9


def serve():
    """Returns the environment, in a new process. Ends when its input does."""
    listener, lines = socket.socket(socket.AF_UNIX), {}
    listener.bind("server.socket")
    listener.listen()
    print("ready", flush=True)
    while True:
        ready = select.select([sys.stdin, listener, *lines], [], [])[0][0]
        if ready is sys.stdin:
            sys.exit()
        if ready is listener:
            line, text = listener.accept()[0], b""
            while not text.endswith(b"\0\0") and (piece := line.recv(2**16)):
                text += piece
            if not (pid := os.fork()):
                return dict(entry.split(b"=", 1) for entry in text.split(b"\0") if entry)
            end = os.pidfd_open(pid)
            lines[line] = lines[end] = pid, line, end
            continue
        pid, line, end = lines[ready]
        os.kill(pid, signal.SIGKILL)
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        with suppress(OSError):  # the stand-in may be gone
            line.send(bytes([KILLED if code == -signal.SIGKILL else code % 256]))
        del lines[line], lines[end]
        line.close()
        os.close(end)


sys.argv[1:] = "run", "soak.toml", "--output", "first.h5", "--checkpoint-every", "30", "--quiet"
main()  # loads all that a run needs
os.environb.update(serve())
job = json.loads(os.environ["JOB"])
os.chdir(job["folder"])
os.dup2(os.open(f"{job['folder']}.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT), 2)
workers._Forks.ancestry = ()  # or it would take itself for a script's worker
dispatcher.the_dispatcher()
change = job["change"] * (launch.launched_rank() == job["victim"])
ctypes.CDLL(None).arm(
    job["folder"].encode(), job["fault"], ctypes.c_long(change), ctypes.c_long(job["delay"])
)
sys.argv[1:] = job["words"]
sys.exit(main())
