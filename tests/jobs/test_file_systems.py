"""Clusters' file systems: without locks, with a cache on each node, unshared, or with odd paths."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from small_model import RUN, assert_unbroken, write_model
from support import MPIRUN, PROJECT, carry_out, command, launch

needs_parallel_hdf5 = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py is serial")


@pytest.fixture(autouse=True)
def model(in_tmp, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    write_model()


def test_a_file_system_without_locks(in_tmp):
    source = "#include <errno.h>\nint flock(int f, int how) { errno = 524; return -1; }"
    compiler = "cc", "-shared", "-fPIC", "-xc", "-o", "lockless.so", "-"
    subprocess.run(compiler, input=source, text=True, check=True)
    for words in (
        (*RUN, "--steps", 30),
        ("resume", "run.h5", "--steps", 60),
        (*RUN, "--replicas", 2, "--steps", 2, "--output", "set.h5"),
    ):
        done = command(*words, LD_PRELOAD=str(in_tmp / "lockless.so"))
        assert done.returncode == 0, done.stderr
    assert_unbroken()


NOTING_SYNCS = """
import os, sys
from dd_iprd.cli.main import main
from dd_iprd.halo.launch import launched_rank

def noted(function, describe):
    def call(*arguments):
        line = describe(*arguments)
        function(*arguments)
        with open("notes", "a") as notes:
            print(line, file=notes)
    return call

os.fsync = noted(os.fsync, lambda file: f"sync {launched_rank()} {os.fstat(file).st_ino}")
os.replace = noted(os.replace, lambda draft, place: f"commit {place} {os.stat(draft).st_ino}")
sys.exit(main())
"""


@needs_parallel_hdf5
def test_every_rank_syncs_a_file_before_it_counts():
    done = launch("-c", NOTING_SYNCS, *RUN, "--checkpoint-every", 30, n_ranks=2)
    assert done.returncode == 0, done.stderr
    synced, own, places = {}, str(os.stat("run.h5").st_ino), []
    for verb, who, inode in map(str.split, Path("notes").read_text().splitlines()):
        if verb == "sync":
            synced.setdefault(inode, set()).add(who)
            continue
        places.append(place := Path(who).name)
        assert synced.pop(inode) == ({"0", "1"} if "checkpoint" in place else {"0"}), place
        if place == "part_30.h5":
            assert synced.pop(own) == {"0", "1"}
    assert places == ["checkpoint_0.h5", "run.h5", "part_30.h5", "checkpoint_30.h5"]
    assert synced[own] == {"0", "1"}


@needs_parallel_hdf5
@pytest.mark.parametrize(
    ("path", "cause"),
    [("at_12:30/run.h5", "colon"), (f"{'k' * 150}/{'µ' * 60}/run.h5", "too long")],
    ids=["colon", "long"],
)
def test_rank_0_writes_where_mpi_io_cannot(path, cause):
    Path(path).parent.mkdir(parents=True)
    done = command(*RUN, "--output", path, n_ranks=2)
    assert done.returncode == 0, done.stderr
    assert cause in done.stdout
    assert_unbroken(path=path)


BLIND_TO_QUOTAS = """
import shutil, sys, types
from dd_iprd.cli.main import main

shutil.disk_usage = lambda folder: types.SimpleNamespace(free=2**40)
sys.exit(main())
"""


@pytest.fixture
def small_disk(in_tmp):
    (folder := in_tmp / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "none", folder]).returncode:
        pytest.skip("this machine allows no mounts")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_quota_ends_all_ranks_with_one_message(small_disk):
    words = *RUN, "--output", "disk/run.h5", "--resume"
    done = launch("-c", BLIND_TO_QUOTAS, *words, n_ranks=3, timeout=60)
    assert done.returncode == 1
    assert done.stderr.count("cannot be written (No space left on device)") == 1
    subprocess.run(["mount", "-o", "remount,size=50m", small_disk], check=True)
    assert carry_out(*words) == 0
    assert_unbroken(path="disk/run.h5")


def on_two_nodes(*words):
    """Each rank has a working folder of its own, so a relative path names another place."""
    words = "-m", "dd_iprd", *words
    second = ":", "-n", 1, "--wdir", Path("other").absolute(), sys.executable, *words
    return launch(*words, *second, n_ranks=1, launcher=MPIRUN)


def test_a_folder_that_only_rank_0_sees():
    os.mkdir("other")
    assert carry_out(*RUN, "--seed", 9, "--output", "other/run.h5") == 0
    decoy = Path("other/run.h5").read_bytes()
    assert on_two_nodes(*RUN, "--steps", 20).returncode == 0
    done = on_two_nodes("resume", "run.h5", "--steps", 60, "--checkpoint-every", 20)
    assert done.returncode == 0, done.stderr
    assert "2 ranks" in done.stdout and "streamed through rank 0" in done.stdout
    assert_unbroken()
    assert Path("other/run.h5").read_bytes() == decoy

    done = on_two_nodes(*RUN, "--replicas", 2, "--output", "set.h5")
    assert (done.returncode, done.stderr.count("not all ranks see the folder")) == (2, 1)
    assert not list(Path().glob("set.h5*"))


def test_the_slurm_scripts_are_copied_out_and_replace_nothing(capsys):
    assert carry_out("examples", "slurm") == 0
    copies = {path.name: path.read_text() for path in Path("slurm").iterdir()}
    assert copies == {path.name: path.read_text() for path in PROJECT.glob("slurm/*")}
    os.remove("slurm/array.sh")
    Path("slurm/run.sh").write_text("edited")
    assert carry_out("examples", "slurm") == 2
    assert "'slurm/run.sh' exists" in capsys.readouterr().err
    assert Path("slurm/run.sh").read_text() == "edited" and not Path("slurm/array.sh").exists()
