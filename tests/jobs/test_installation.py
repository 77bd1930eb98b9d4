"""Installs the package as users do, away from the checkout, the compiler and the system's MPI."""

import os
import shutil
import subprocess
import sys
import zipfile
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


def install(python, requirement):
    pip = sys.executable, "-m", "pip", "--python", python, "install", "--quiet"
    call("env", f"PATH={python.parent}", *pip, "--no-compile", "--only-binary=:all:", requirement)


def installed(python, *words, **options):
    """A command that finds no programs but those of its environment."""
    return command(*words, python=python, PATH=str(python.parent), **options)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory, pytestconfig):
    """From the project's files to an sdist, to a git URL, to a manylinux wheel, in one build.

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
    script = "env", setting, f"PYTHON={sys.executable}", repository / "scripts/build-wheel"
    return Path(call(*script, built, f"git+file://{repository}").strip())


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    (folder / "bin/timeout").symlink_to(shutil.which("timeout"))  # which `command` uses
    return folder / "bin/python"


@pytest.fixture(autouse=True)
def away_from_the_checkout(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_the_wheel_brings_openmp_and_no_mpi(wheel):
    assert "-manylinux" in wheel.name
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    (library,) = (Path(name).name for name in names if ".libs/lib" in name)
    assert library.startswith(("libgomp", "libomp"))
    kinds = ".py", ".js", ".css", ".html", ".toml"
    sources = call("git", "ls-files", *(f"dd_iprd/*{kind}" for kind in kinds), cwd=PROJECT).split()
    assert not {name for name in sources if (PROJECT / name).exists()} - set(names)


def test_without_any_extra(wheel, python):
    install(python, wheel)
    assert not {"cc", "gcc", "clang"} & set(os.listdir(python.parent))
    facts = installed(python, "doctor").stdout
    assert "not installed, so runs use one rank" in facts and "with OpenMP" in facts
    assert digest_in(installed(python, *RUN, "--threads", 2)) == digest_in(command(*RUN))
    maps = "import dd_iprd.kernels._workspace; print(open('/proc/self/maps').read())"
    assert "dd_iprd.libs/lib" in call(python, "-c", maps)
    assert "dd_iprd" in call(python.with_name("dd-iprd"), "--version")
    assert installed(python, "examples", "slurm").returncode == 0
    assert Path("slurm/run.sh").read_text() == (PROJECT / "slurm/run.sh").read_text()
    remedies = installed(python, "report", "abc.h5").stderr
    for remedy in ("pip install plotly", "pip install &#x27;nicegui"):
        assert remedy in Path("abc.html").read_text()
        assert remedy.replace("&#x27;", "'") in remedies
    assert installed(python, "export", "abc.h5", "--to", "h5md").returncode == 0


def test_with_the_mpich_wheel(wheel, python):
    install(python, f"{wheel}[mpich]")
    done = installed(python, *RUN, n_ranks=2, launcher=[python.with_name("mpiexec")])
    assert digest_in(done) == digest_in(command(*RUN))
    assert "2 ranks" in done.stdout
    assert "streamed through rank 0, as this h5py is serial" in done.stdout

    foreign = command(*RUN, python=python, n_ranks=2)
    assert foreign.returncode != 0
    assert foreign.stderr.count("each believes it is alone") == 1
