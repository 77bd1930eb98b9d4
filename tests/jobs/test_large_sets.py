"""A set of replicas that links to its runs, and tables of all replicas."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from small_model import RUN, write_model
from stored_bits import Stored
from support import carry_out

import dd_iprd

SET = *RUN, "--replicas", 2, "--set", "particles.X.count=500", "--quiet"


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """run.h5 links to its runs, and whole.h5 and longer.h5 hold theirs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("sets"))
        write_model()
        assert carry_out(*SET, "--steps", 8, "--output", "whole.h5") == 0
        assert carry_out(*SET, "--steps", 12, "--output", "longer.h5") == 0
        patch.setattr("dd_iprd.storage.replicas.MOST_COPIED_BYTES", 0)
        assert carry_out(*SET, "--steps", 8) == 0
    return folder


@pytest.fixture(autouse=True)
def copies(sets, in_tmp, monkeypatch):
    shutil.copytree(sets, ".", dirs_exist_ok=True)
    monkeypatch.setattr("dd_iprd.storage.replicas.MOST_COPIED_BYTES", 0)


def assert_same(path, whole):
    ours, theirs = (dd_iprd.Trajectory(name, replica=1) for name in (path, whole))
    np.testing.assert_equal(ours.to_numpy(), theirs.to_numpy())
    np.testing.assert_equal(*(run.read_replica_statistics("n_particles") for run in (ours, theirs)))


def test_the_file_holds_no_frames_and_any_reader_of_hdf5_follows_its_links():
    assert sorted(os.listdir("run.h5.replicas")) == ["0.h5", "1.h5"]
    assert os.path.getsize("run.h5") < os.path.getsize("run.h5.replicas/0.h5") / 5
    linked, whole = (Stored.read(path, "replicas/1") for path in ("run.h5", "whole.h5"))
    assert linked.hashes() == whole.hashes()


@pytest.mark.parametrize("with_folder", [False, True])
def test_it_can_be_renamed_and_made_longer(with_folder):
    os.rename("run.h5", "new.h5")
    if with_folder:
        os.rename("run.h5.replicas", "new.h5.replicas")
    assert_same("new.h5", "whole.h5")
    assert carry_out("resume", "new.h5", "--steps", 12, "--threads", 1) == 0
    assert_same("new.h5", "longer.h5")


def test_a_copy_leaves_its_original_alone():
    shutil.copy("run.h5", "copy.h5")
    assert carry_out("resume", "copy.h5", "--steps", 12, "--threads", 1) == 0
    assert_same("run.h5", "whole.h5")


def test_without_its_own_runs_it_says_what_is_missing(capsys):
    shutil.copy("run.h5", "copy.h5")
    assert carry_out(*SET, "--steps", 2, "--overwrite") == 0
    assert not list(Path().glob("*.old*"))
    for command in ("info", "resume"):
        assert carry_out(command, "copy.h5") == 2
        assert "put that at 'copy.h5.replicas'" in capsys.readouterr().err


def test_a_table_holds_all_replicas_unless_one_is_asked_for():
    frame = dd_iprd.Trajectory("run.h5").to_dataframe("n_particles", all_replicas=True)
    second = dd_iprd.Trajectory("whole.h5", replica=1).to_dataframe("n_particles")
    assert frame.query("replica == 1")["Y"].tolist() == second["Y"].tolist()
    assert carry_out("export", "run.h5", "--to", "csv") == 0
    assert carry_out("export", "whole.h5", "--to", "csv", "--replica", 0) == 0
    both, one = (
        np.loadtxt(f"{name}_csv/n_particles.csv", delimiter=",", skiprows=1, encoding="utf-8")
        for name in ("run", "whole")
    )
    assert (both == frame.to_numpy()).all() and (both[both[:, 0] == 0, 1:] == one).all()
