"""Installs the package as users do, away from the checkout and from the system's MPI."""

import shutil
import subprocess
import sys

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
def repository(tmp_path_factory):
    """The project's files as they are now, committed to a repository of their own."""
    folder = tmp_path_factory.mktemp("repository")
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=PROJECT).splitlines():
        if (PROJECT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(PROJECT / name, folder / name)
    call("git", "init", "--quiet", cwd=folder)
    call("git", "add", ".", cwd=folder)
    call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "Copy", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", folder)
    return folder / "bin/python"


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_from_a_git_url_without_mpi(repository, python):
    install(python, f"git+file://{repository}")
    assert "not installed, so runs use one rank" in command("doctor", python=python).stdout
    assert digest_in(command(*RUN, python=python)) == digest_in(command(*RUN))
    assert "dd_iprd" in call(python.with_name("dd-iprd"), "--version")


def test_from_a_wheel_built_from_the_sdist_with_the_mpich_wheel(repository, python, in_tmp):
    call(sys.executable, "-m", "build", "--outdir", in_tmp, repository)
    call(python, "-m", "pip", "uninstall", "--yes", "dd_iprd")
    (wheel,) = in_tmp.glob("*.whl")
    install(python, f"{wheel}[mpich]")
    done = command(*RUN, python=python, n_ranks=2, launcher=[python.with_name("mpiexec")])
    assert digest_in(done) == digest_in(command(*RUN))
    assert "2 ranks" in done.stdout
    assert "streamed through rank 0, as this h5py is serial" in done.stdout

    foreign = command(*RUN, python=python, n_ranks=2)
    assert foreign.returncode != 0
    assert foreign.stderr.count("each believes it is alone") == 1
