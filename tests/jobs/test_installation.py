"""Installs the package as users do, away from the checkout and from the system's MPI."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import PROJECT, command, digest_in

pytestmark = pytest.mark.usefixtures("in_tmp")

RUN = "run", "abc", "--steps", 10, "--overwrite"


def call(*words, cwd=None):
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(python, *requirements):
    call(python, "-m", "pip", "install", "--quiet", *requirements)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, pytestconfig):
    """From the project's files to an sdist, to a git URL, to a wheel: each route, in one build.

    It is optimised only under --validate, as the compiler then takes three times as long.
    """
    files, built = tmp_path_factory.mktemp("files"), tmp_path_factory.mktemp("built")
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=PROJECT).splitlines():
        if (PROJECT / name).exists():
            (files / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(PROJECT / name, files / name)
    call(sys.executable, "-m", "build", "--sdist", "--outdir", built, files)
    call("tar", "xf", *built.glob("*.tar.gz"), cwd=built)
    (repository,) = built.glob("*/")
    call("git", "init", "--quiet", cwd=repository)
    call("git", "add", ".", cwd=repository)
    call(
        "git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "Copy", cwd=repository
    )
    setting = f"DD_IPRD_CHECKED_BUILD={int(not pytestconfig.getoption('--validate'))}"
    pip = "env", setting, sys.executable, "-m", "pip"
    call(*pip, "wheel", "--no-deps", f"git+file://{repository}", cwd=built)
    return next(built.glob("*.whl"))


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder)
    return folder / "bin/python"


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_without_any_extra(wheel, python):
    install(python, wheel)
    assert "not installed, so runs use one rank" in command("doctor", python=python).stdout
    assert digest_in(command(*RUN, python=python)) == digest_in(command(*RUN))
    assert "dd_iprd" in call(python.with_name("dd-iprd"), "--version")
    assert command("examples", "slurm", python=python).returncode == 0
    assert Path("slurm/run.sh").read_text() == (PROJECT / "slurm/run.sh").read_text()
    assert "pip install plotly" in command("report", "abc.h5", python=python).stderr
    assert "class Viewer" in Path("abc.html").read_text()
    assert command("export", "abc.h5", "--to", "h5md", python=python).returncode == 0


def test_with_the_mpich_wheel(wheel, python):
    install(python, f"{wheel}[mpich]")
    done = command(*RUN, python=python, n_ranks=2, launcher=[python.with_name("mpiexec")])
    assert digest_in(done) == digest_in(command(*RUN))
    assert "2 ranks" in done.stdout
    assert "streamed through rank 0, as this h5py is serial" in done.stdout

    foreign = command(*RUN, python=python, n_ranks=2)
    assert foreign.returncode != 0
    assert foreign.stderr.count("each believes it is alone") == 1
