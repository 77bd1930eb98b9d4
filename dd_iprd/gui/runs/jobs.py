"""Runs as processes of the command line, each with a folder of its own under runs/.

All that is known of a job is in that folder, so it outlives the server. The job's processes hold
a lock on its log, which tells that they are alive even after their numbers have been reused.
"""

import copy
import dataclasses
import fcntl
import json
import os
import re
import secrets
import shlex
import shutil
import signal
import site
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ...api.building.model_file import build
from ...api.running.display import STEADY_PROGRESS
from ...api.warning import diverted
from ...engine.resources import MOST_THREADS
from ...formats.overrides import apply_overrides, parse_overrides
from ...formats.toml_file import Table, read_toml
from ...formats.variations import parse_variation
from ...model import checks
from ...model.errors import InputError
from ...storage.reader import StoredRun
from ...storage.run_queue import MOST_RUNS
from ..editing.document import Document, check_files
from ..editing.values import table_at
from ..folder import RUNS, Folder, plain_name

_FORMAT_VERSION = 1
_RECORD, _MODEL, _LOG = "job.json", "model.toml", "log.txt"
_MOST_RANKS, _LOG_BYTES = 100_000, 20_000

State = Literal["prepared", "running", "finished", "stopped", "failed"]


@dataclass
class Request:
    name: str
    replicas: int = 1
    ranks: int = 1
    threads: int | None = None
    seed: int | None = None
    settings: list[str] = field(default_factory=list)
    """Each is KEY=VALUE, for --set."""
    variations: list[str] = field(default_factory=list)
    """Each is KEY=VALUES, for --vary. With any, the job is a scan."""

    def check(self) -> None:
        plain_name("the name", self.name)
        checks.whole("replicas", self.replicas, 1, MOST_RUNS)
        checks.whole("ranks", self.ranks, 1, _MOST_RANKS)
        checks.whole("threads", 1 if self.threads is None else self.threads, 1, MOST_THREADS)
        checks.whole("seed", self.seed or 0, 0, 2**64 - 1)
        parse_overrides(self.settings)
        for variation in self.variations:
            parse_variation(variation)

    @property
    def output(self) -> str:
        return f"{RUNS}/{self.name}/{'scan' if self.variations else 'run.h5'}"

    def arguments(self) -> list[str]:
        """They start the job, and also go on with it."""
        words = ["scan" if self.variations else "run", f"{RUNS}/{self.name}/{_MODEL}"]
        options: list[tuple[str, object]] = [("--set", setting) for setting in self.settings]
        options += [("--vary", variation) for variation in self.variations]
        options += [("--replicas", self.replicas)] * (self.replicas > 1)
        options += [("--seed", self.seed), ("--threads", self.threads), ("--output", self.output)]
        words += [str(word) for option in options if option[1] is not None for word in option]
        return [*words, "--resume"]

    def launcher(self) -> list[str]:
        if self.ranks == 1:
            return []
        if "SLURM_JOB_ID" in os.environ:
            return ["srun", "--mpi=pmix", "--overlap", "-n", str(self.ranks)]
        return ["mpirun", "--bind-to", "none", "-n", str(self.ranks)]

    def command(self, separator: str = " ") -> str:
        """`separator` stands before each option."""
        quoted = map(shlex.quote, self.arguments())
        words = (f"{separator if word.startswith('--') else ' '}{word}" for word in quoted)
        return " ".join([*self.launcher(), "dd-iprd"]) + "".join(words)

    def slurm_script(self, folder: Folder) -> str:
        """It stops with a checkpoint before its time is up, and goes on when submitted again."""
        threads = self.threads or 1
        lines = [
            "#!/usr/bin/env bash",
            f"#SBATCH --job-name={self.name}",
            f"#SBATCH --ntasks={self.ranks}",
            f"#SBATCH --cpus-per-task={threads}",
            "#SBATCH --time=04:00:00",
            "#SBATCH --signal=USR1@300",
            "set -euo pipefail",
            f"export OMP_NUM_THREADS={threads}",
            f"cd {shlex.quote(str(folder.root))}",
            f"srun --mpi=pmix --cpus-per-task={threads} --kill-on-bad-exit=0 --wait=120 \\",
            f"  {shlex.join([sys.executable, '-m', 'dd_iprd', *self.arguments()])}",
        ]
        return "\n".join([*lines, ""])


@dataclass(frozen=True)
class Status:
    state: State
    share: float
    message: str
    """The last line on its progress, its digest, or its error."""


class Job:
    def __init__(self, folder: Folder, name: str) -> None:
        """Raises InputError unless runs/NAME holds a job."""
        self._folder, self.name = folder, name
        self.home = folder.path(f"{RUNS}/{name}")
        try:
            record = json.loads(self._file(_RECORD).read_text("utf-8"))
            checks.whole("its format version", record["format_version"], 1, _FORMAT_VERSION)
            self.request = Request(**record["request"] | {"name": name})
            self.request.check()
            self._pid, self._host = record["pid"], record["host"]
            self.made: float = self._file(_MODEL).stat().st_mtime
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise InputError(f"{RUNS}/{name} holds no job of the workbench ({error}).") from None

    def _file(self, name: str) -> Path:
        return self._folder.path(self.home / name)

    @property
    def is_alive(self) -> bool:
        with suppress(FileNotFoundError), open(self._file(_LOG), "rb") as log:
            try:
                fcntl.flock(log, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
            except OSError:  # the file system has no locks
                with suppress(OSError):
                    return self._is_here and os.getsid(self._pid) == self._pid
        return False

    @property
    def _is_here(self) -> bool:
        return self._host == socket.gethostname() and type(self._pid) is int and self._pid > 1

    def log(self) -> str:
        """Its end, since the last start."""
        with suppress(OSError), open(self._file(_LOG), "rb") as file:
            file.seek(max(0, os.fstat(file.fileno()).st_size - _LOG_BYTES))
            return re.split(r"(?m)^\$ .*\n", file.read().decode(errors="replace"))[-1]
        return ""

    def status(self) -> Status:
        is_alive, log = self.is_alive, self.log()
        progress = re.findall(r"^(.*\((\d+)%\).*)$", log, re.MULTILINE) or [("starting", "0")]
        line, share = progress[-1][0], int(progress[-1][1]) / 100
        if is_alive:
            return Status("running", share, line)
        error, ending = re.search(r"^error: (.*)", log, re.MULTILINE), self._ending()
        if ending and not (error and self.request.variations):  # some of a scan's runs may fail
            return Status("finished", 1.0, ending)
        if error:
            return Status("failed", share, error[1])
        if self._pid is None:
            return Status("prepared", 0.0, f"sbatch {RUNS}/{self.name}/slurm.sh")
        if share or re.search(r"^stopped: ", log, re.MULTILINE) or not log.strip():
            return Status("stopped", share, line.partition(")")[0] + ")" if share else "")
        return Status("failed", share, " ".join(log.strip("-\n ").split())[:300])

    def _ending(self) -> str:
        """Empty unless it is finished."""
        output = self._folder.path(self.request.output)
        if self.request.variations:
            return "all points are done" * (output / "scan.csv").exists()
        with suppress(InputError):
            run = StoredRun(str(output))
            if (outcome := run.set_outcome or run.outcome or {}).get("status") == "finished":
                return f"digest {outcome['digest']}"
        return ""

    def launch(self) -> subprocess.Popen[bytes]:
        if self.is_alive:
            raise InputError(f"{self.name!r} is running already.")
        request, home = self.request, self._folder.tree(self.home)
        _check(
            self._folder, request, read_toml(str(home / _MODEL), (home / _MODEL).read_text("utf-8"))
        )
        if (launcher := request.launcher()) and not shutil.which(launcher[0]):
            raise InputError(f"several ranks need {launcher[0]}, which was not found; choose one.")
        with open(self._file(_LOG), "ab") as log:
            with suppress(OSError):
                fcntl.flock(log, fcntl.LOCK_EX)
            log.write(f"$ {request.command()}\n".encode())
            log.flush()
            # -P keeps Python from importing files of the folder.
            process = subprocess.Popen(
                [*launcher, sys.executable, "-P", "-m", "dd_iprd", *request.arguments()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._folder.root,
                env=_environment(),
                start_new_session=True,
            )
        _write_record(self.home, request, process.pid)
        return process

    def stop(self) -> None:
        """It ends after its step, with a checkpoint."""
        if self.is_alive:
            if not self._is_here:
                raise InputError(f"{self.name!r} runs on {self._host}; stop it there.")
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGUSR1)


class Jobs:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._children = folder, list[subprocess.Popen[bytes]]()
        self._finished: dict[tuple[str, float], Status] = {}

    def all(self) -> list[Job]:
        """The newest first."""
        self._children = [child for child in self._children if child.poll() is None]
        jobs = []
        with suppress(OSError, InputError):
            for name in os.listdir(self._folder.path(RUNS)):
                with suppress(InputError):
                    jobs.append(Job(self._folder, name))
        return sorted(jobs, key=lambda job: -job.made)

    def statuses(self, most: int) -> list[tuple[Job, Status]]:
        found = []
        for job in self.all()[:most]:
            with suppress(InputError):
                key = job.name, job.made
                status = self._finished.get(key) or job.status()
                if status.state == "finished":
                    self._finished[key] = status
                found.append((job, status))
        return found

    def unused_name(self, model_name: str) -> str:
        stem = re.sub(r"[^\w.+-]", "_", Path(model_name).stem).lstrip(".+-")[:80]
        number = 1
        while os.path.lexists(self._folder.root / RUNS / f"{stem}-{number}"):
            number += 1
        return f"{stem}-{number}"

    def prepare(self, request: Request, document: Document) -> Job:
        """Stores the model as it is now, so that later edits do not touch the job."""
        request.check()
        home = self._folder.path(f"{RUNS}/{request.name}")
        top = read_toml(str(home / _MODEL), text := document.text_for(home))
        if request.seed is None and "seed" not in table_at(top.values, "run"):
            request = dataclasses.replace(request, seed=secrets.randbits(32))
        try:
            home.mkdir(parents=True)
        except FileExistsError:
            raise InputError(
                f"there is a run called {request.name!r}; choose another name."
            ) from None
        try:
            _check(self._folder, request, top)
            (home / _MODEL).write_text(text, "utf-8")
            (home / "slurm.sh").write_text(request.slurm_script(self._folder), "utf-8")
            _write_record(home, request, None)
        except (InputError, OSError):
            shutil.rmtree(home)
            raise
        return Job(self._folder, request.name)

    def launch(self, name: str) -> None:
        self._children.append(Job(self._folder, name).launch())


def _check(folder: Folder, request: Request, top: Table) -> None:
    """That the model can be built with its settings, and that no value names a file elsewhere."""
    top = Table(top.path, [], copy.deepcopy(top.values))
    apply_overrides(top.values, parse_overrides(request.settings))
    check_files(folder, top)
    varied = Table(top.path, [], copy.deepcopy(top.values))
    for key, values in map(parse_variation, request.variations):
        for value in values:
            apply_overrides(varied.values, {key: value}, "--vary")
            check_files(folder, varied)
    with diverted(lambda doubt: None):
        build(top, 0)


def _write_record(home: Path, request: Request, pid: int | None) -> None:
    record = {"format_version": _FORMAT_VERSION, "request": dataclasses.asdict(request)}
    draft = home / f"{_RECORD}.part"
    draft.write_text(json.dumps(record | {"pid": pid, "host": socket.gethostname()}), "utf-8")
    draft.replace(home / _RECORD)


def _environment() -> dict[str, str]:
    """The job runs this very copy of the package, even if that is not installed."""
    environment, parent = (
        {**os.environ, STEADY_PROGRESS: "1"},
        str(Path(__file__).parents[3]),
    )
    if parent not in (*site.getsitepackages(), site.getusersitepackages()):
        paths = filter(None, (parent, os.environ.get("PYTHONPATH")))
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment
