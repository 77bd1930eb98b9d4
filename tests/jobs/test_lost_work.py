"""Kills, full disks, damage and mix-ups lose no more than they must, and never go unnoticed."""

import os
import re
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from small_model import (
    RUN,
    TEXT,
    assert_unbroken,
    contents,
    killed_at,
    overwrite_bytes,
    with_file_limit,
    write_model,
)
from stored_bits import Stored
from support import carry_out, command, launch

import dd_iprd
from dd_iprd.storage.checksums import share_of_checksum
from dd_iprd.storage.folder import RunFolder
from dd_iprd.storage.reader import StoredRun
from dd_iprd.storage.rollback import RollbackPoint

POSITIONS = "series/trajectory/particles/position"
PERIODIC = "--checkpoint-every", 10


@pytest.fixture(autouse=True)
def model(in_tmp, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    write_model()


@pytest.fixture(scope="module")
def leftovers(tmp_path_factory):
    """Copies in what a kill left. Each kind of kill takes place once."""
    folders = {}

    def copy_in(*arguments, **options):
        if (key := repr((arguments, options))) not in folders:
            killed_at(*arguments, **options)
            folders[key] = shutil.copytree(".", tmp_path_factory.mktemp("killed") / "files")
        shutil.copytree(folders[key], ".", dirs_exist_ok=True)

    return copy_in


def resumed_at(*words):
    assert carry_out(*(words or ("resume", "run.h5")), "--quiet") == 0
    return Stored.read("run.h5").first_step


def zero_some_positions(path, chunk=0):
    with h5py.File(path) as file:
        start = file[POSITIONS].id.get_chunk_info(chunk).byte_offset
    overwrite_bytes(path, start + 800, bytes(512))


@pytest.mark.parametrize("words", [("resume", "run.h5"), (*RUN, "--resume", *PERIODIC)])
def test_a_default_run_that_is_killed_early_goes_on_from_its_start(leftovers, words):
    leftovers(5)
    assert resumed_at(*words) == 0
    assert_unbroken()
    assert sorted(os.listdir()) == ["run.h5", "small.toml"]


@pytest.mark.parametrize("name", ["living_polymers", "receptors", "vesicle_fusion"])
def test_topologies_and_molecules_go_on_from_their_start(name):
    def interrupt(_):
        raise KeyboardInterrupt

    simulation = dd_iprd.load(name)
    simulation.output_file = "run.h5"
    simulation.observe.energy(1, interrupt, save=None)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(20, show_summary=False)
    assert resumed_at("run", name, "--steps", 20, "--output", "run.h5", "--resume") == 0
    assert carry_out("run", name, "--steps", 20, "--output", "whole.h5") == 0
    assert Stored.read("run.h5").hashes() == Stored.read("whole.h5").hashes()
    assert not os.path.exists("run.h5.old1")


def test_a_script_gets_its_start_back_with_its_generators():
    def run_script(path, last=None):
        def add_one(_):
            if len(n_calls) == last:
                raise KeyboardInterrupt
            n_calls.append(simulation.add_particle("X", np.random.random(3)))

        simulation, n_calls = dd_iprd.load("small.toml"), []
        simulation.output_file, simulation.resume, simulation.show_progress = path, True, False
        simulation.add_particles("Y", np.random.random((5, 3)))
        simulation.observe.energy(5, add_one, save=None)
        simulation.run(20, show_summary=False)

    np.random.seed(1)
    run_script("whole.h5")
    np.random.seed(1)
    with pytest.raises(KeyboardInterrupt):
        run_script("run.h5", last=2)
    with pytest.warns(dd_iprd.ModelWarning, match="Unless the script draws it at random"):
        run_script("run.h5")
    assert Stored.read("run.h5").hashes() == Stored.read("whole.h5").hashes()


def test_a_default_run_has_checkpoints_by_the_clock(monkeypatch):
    monkeypatch.setattr("dd_iprd.engine.run.run.DEFAULT_CHECKPOINT_SECONDS", 1e-3)
    simulation, seen = dd_iprd.load("small.toml"), []

    def look(_):
        seen.append(StoredRun("run.h5").outcome["n_steps"])
        time.sleep(0.02)

    simulation.output_file, simulation.show_progress = "run.h5", False
    simulation.observe.energy(1, look, save=None)
    simulation.run(show_summary=False)
    assert len(set(seen)) > 2
    assert_unbroken()
    assert sorted(os.listdir()) == ["run.h5", "small.toml"]


@pytest.mark.parametrize(("n_ranks", "words"), [(None, ()), (None, ("--compress",)), (2, ())])
@pytest.mark.parametrize("is_spoilt", [False, True])
def test_a_killed_default_run_is_rolled_back_to_its_checkpoint(
    leftovers, is_spoilt, n_ranks, words
):
    leftovers(57, *words, checkpoints=(13, 27, 55), n_ranks=n_ranks)
    assert len(dd_iprd.Trajectory("run.h5")) == 29
    if is_spoilt:  # the header, and every node of the index
        data = Path("run.h5").read_bytes()
        Path("run.h5").write_bytes(bytes(96) + data[96:].replace(b"TREE", b"????"))
        assert len(dd_iprd.Trajectory("run.h5").to_numpy()[0]) == 28
    assert resumed_at() == 55
    assert_unbroken()
    assert sorted(os.listdir()) == ["run.h5", "small.toml"]


@pytest.mark.parametrize(
    ("damage", "step"), [("checkpoint", 27), ("part", 27), ("late", 27), ("early", 0)]
)
def test_a_default_run_falls_back_past_damage(leftovers, damage, step, capsys):
    leftovers(57, checkpoints=(21, 27, 55), n_ranks=None)
    if damage == "checkpoint":
        os.truncate("run.h5.parts/checkpoint_55.h5", 9000)
    elif damage == "part":
        zero_some_positions("run.h5.parts/part_55.h5")
    else:
        zero_some_positions("run.h5", 0 if damage == "early" else 1)  # a chunk has 22 steps
    assert resumed_at() == step
    assert "damaged" in capsys.readouterr().err
    assert_unbroken()


def test_run_resume_repairs_a_file_that_is_spoilt_only_in_its_samples(leftovers):
    leftovers(57, "--compress", checkpoints=(13, 27, 55), n_ranks=None)
    with h5py.File("run.h5") as file:
        start = file["series/trajectory/particles/end"].id.get_chunk_info(0).byte_offset
    overwrite_bytes("run.h5", start, bytes(8))
    assert resumed_at(*RUN, "--resume") == 55
    assert_unbroken()


def test_a_file_that_was_spoilt_before_any_checkpoint_yields_to_the_start(leftovers, capsys):
    leftovers(5)
    os.truncate("run.h5", 700)
    assert resumed_at() == 0
    assert "moved to 'run.h5.old1'" in capsys.readouterr().err
    assert_unbroken()


def test_resume_starts_afresh_if_there_is_no_checkpoint(leftovers):
    leftovers(5)
    shutil.rmtree("run.h5.parts")
    former = Path("run.h5").read_bytes()
    assert carry_out("resume", "run.h5") == 2
    assert resumed_at(*RUN, "--resume") == 0
    assert Path("run.h5.old1").read_bytes() == former
    assert_unbroken()


@pytest.mark.parametrize("words", [(), ("--compress",)])
def test_a_kill_at_any_write_of_a_restart_loses_nothing(words, monkeypatch):
    """A finished file is the only copy of its state until the restart has stored a checkpoint."""
    assert carry_out(*RUN, *words, "--steps", 10, "--quiet") == 0
    finished, moments = Path("run.h5").read_bytes(), []

    def note(*_):
        moments.append(shutil.copytree(".", f"../{Path.cwd().name}_{len(moments)}"))

    def roll_back_slowly(point):
        for start, data in point.blocks[:: len(point.blocks) // 4]:
            overwrite_bytes(point.path, start, data)
            note()
        roll_back(point)
        note()

    roll_back = RollbackPoint.roll_back
    with monkeypatch.context() as patch:
        patch.setattr(RollbackPoint, "roll_back", roll_back_slowly)
        patch.setattr("dd_iprd.storage.file_system.sync", note)
        assert resumed_at("resume", "run.h5", "--steps", 12) == 10
    whole = Stored.read("run.h5").hashes()
    assert Path(moments[0], "run.h5").read_bytes() == finished
    for folder in [Path(moment).resolve() for moment in moments]:
        monkeypatch.chdir(folder)
        assert resumed_at("resume", "run.h5", "--steps", 12) >= 10
        assert Stored.read("run.h5").hashes() == whole


def test_a_file_with_an_index_of_several_levels_is_rolled_back(leftovers):
    many_chunks = "--steps", 400, "--set", "observables.trajectory.stride=1", "--compress"
    leftovers(390, *many_chunks, checkpoints=(1, 150, 300))
    with h5py.File("run.h5") as file:
        assert file[POSITIONS].id.get_num_chunks() > 3 * 64  # a node holds 64
    os.remove("run.h5.parts/checkpoint_300.h5")
    assert resumed_at() == 150
    assert_unbroken(*many_chunks)


def test_a_file_whose_flush_was_cut_short_is_read_up_to_its_checkpoint(leftovers):
    leftovers(57, checkpoints=(21, 27, 55), n_ranks=None)
    assert len(dd_iprd.Trajectory("run.h5")) == 29
    RunFolder("run.h5").flush_mark.touch()
    assert len(dd_iprd.Trajectory("run.h5")) == 28
    assert resumed_at() == 55
    assert sorted(os.listdir()) == ["run.h5", "small.toml"]


def test_a_restart_that_asks_for_compression_gets_it(leftovers):
    leftovers(45, *PERIODIC)
    assert resumed_at(*RUN, "--resume", "--compress") == 40
    with h5py.File("run.h5") as file:
        assert file[POSITIONS].compression == "gzip"
    assert_unbroken()


def test_damaged_samples_that_cannot_be_made_again_are_refused(capsys):
    assert carry_out(*RUN, "--steps", 10) == 0
    zero_some_positions("run.h5")
    former = contents(".")
    assert carry_out("resume", "run.h5", "--steps", 20) == 2
    assert "are damaged" in capsys.readouterr().err and contents(".") == former


@pytest.mark.parametrize("dtype", ["u1", "i4", "f8"])
def test_a_checksum_ignores_how_rows_are_shared_but_not_their_order(dtype):
    rows = (np.random.default_rng(1).random((30_000, 3)) * 200).astype(dtype)
    whole = share_of_checksum(0, rows)
    assert whole == share_of_checksum(0, rows[:7001]) + share_of_checksum(7001, rows[7001:])
    assert whole != share_of_checksum(0, np.roll(rows, 1, axis=0))


@pytest.mark.parametrize("words", [(), ("--overwrite",)])
def test_a_new_run_keeps_the_parts_of_a_file_that_was_renamed(leftovers, words, capsys):
    leftovers(45, *PERIODIC)
    parts = {name: data for name, data in contents("run.h5.parts").items() if "draft" not in name}
    os.rename("run.h5", "first.h5")
    assert carry_out(*RUN, *words) == 0
    assert "moved to 'run.h5.parts.old1'" in capsys.readouterr().err
    assert contents("run.h5.parts.old1") == parts
    os.rename("run.h5.parts.old1", "first.h5.parts")
    assert carry_out("resume", "first.h5") == 0
    assert Stored.read("first.h5").first_step == 40


def test_overwriting_a_run_removes_its_parts(leftovers):
    leftovers(45, *PERIODIC)
    assert carry_out(*RUN, "--overwrite") == 0
    assert sorted(os.listdir()) == ["run.h5", "small.toml"]


def test_the_parts_of_another_run_are_neither_read_nor_joined(leftovers):
    leftovers(45, *PERIODIC)
    assert carry_out(*RUN, "--seed", 4, "--steps", 0, "--output", "other.h5") == 0
    os.replace("other.h5", "run.h5")
    assert len(dd_iprd.Trajectory("run.h5")) == 1
    assert resumed_at("resume", "run.h5", "--steps", 60) == 0
    assert_unbroken("--seed", 4)
    assert "part_40.h5" in os.listdir("run.h5.parts.old1")


def test_resuming_a_set_keeps_another_run_of_its_name(capsys):
    assert carry_out(*RUN, "--replicas", 2, "--max-wall-time", 1e-9) == 75
    assert carry_out(*RUN) == 0
    assert carry_out("resume", "run.h5") == 0
    assert "moved to 'run.h5.old1'" in capsys.readouterr().err
    assert dd_iprd.Trajectory("run.h5").n_replicas == 2
    assert_unbroken(path="run.h5.old1")


@pytest.mark.parametrize(
    ("words", "setting", "change"),
    [
        ((), "particles.X.count=2001", "began with 2,000 of 'X', and the model has 2,001"),
        ((), "reactions.flip.rate=0.25", "reactions.flip.rate was 0.5 and is 0.25"),
        ((), "timestep=0.01", "timestep was 0.02 and is 0.01"),
        ((), "observables.trajectory.stride=4", "observables.trajectory.stride was 2 and is 4"),
        ((), "run.integrator=LeimkuhlerMatthews", "integrator was EulerBDIntegrator and is Leimk"),
        (("--replicas", 2), "particles.X.count=5", "particles.1.count was 2000 and is 5"),
    ],
)
def test_resume_names_what_has_changed(words, setting, change, capsys):
    assert carry_out(*RUN, *words, "--steps", 2) == 0
    former = contents(".")
    assert carry_out(*RUN, *words, "--resume", "--set", setting) == 2
    assert change in capsys.readouterr().err
    assert contents(".") == former


@pytest.mark.parametrize(
    ("entry", "edit", "change"),
    [
        ("count = 5, region = { shape = 'sphere', center = [0, 0, 0], radius = 4 }", "6", "radius"),
        ("positions = [[1, 2, 3], [0, 0, 4]]", "5", "given.Y.checksum_of_positions"),
    ],
)
def test_resume_notices_another_placement(entry, edit, change, capsys):
    def place(entry):
        text = TEXT.replace("count = 2000 }", f"count = 20 }}, {{ type = 'Y', {entry} }}")
        Path("small.toml").write_text(text)

    place(entry)
    assert carry_out(*RUN, "--steps", 2) == 0
    assert carry_out("resume", "run.h5", "--steps", 4) == 0
    assert carry_out(*RUN, "--steps", 6, "--resume") == 0
    place(entry.replace("4", edit))
    assert carry_out(*RUN, "--resume") == 2
    assert re.search(f"differs in its placement .*{change} was", capsys.readouterr().err)

    simulation = dd_iprd.load("small.toml")
    simulation.output_file, simulation.resume = "run.h5", True
    with pytest.warns(dd_iprd.ModelWarning, match=f"another placement .*{change} was"):
        simulation.run(8, show_summary=False)


@pytest.mark.parametrize(
    ("saves", "copy", "place"),
    [
        ("first/saves", "second/run.h5", "second/saves"),
        ("first/saves", "first/copy.h5", "first/copy.h5.checkpoints"),
        ("saves", "second/run.h5", "second/run.h5.checkpoints"),
        ("saves", "first/run.h5", "saves"),
    ],
)
def test_a_run_resumes_where_it_now_lies(saves, copy, place):
    for folder in ("first", "second"):
        os.mkdir(folder)
    simulation = dd_iprd.load("small.toml")
    simulation.output_file = "first/run.h5"
    simulation.make_checkpoints(5, os.path.abspath(saves))
    simulation.run(5, show_summary=False)
    Path(copy).write_bytes(Path("first/run.h5").read_bytes())
    assert carry_out("resume", copy, "--steps", 10) == 0
    assert list(Path().rglob("checkpoint_10.h5")) == [Path(place, "checkpoint_10.h5")]


@pytest.mark.parametrize(
    ("words", "megabytes"), [((), 1), (PERIODIC, 1.5), (("--replicas", 2), 4)], ids=str
)
def test_a_write_that_fails_at_the_end_gives_one_true_message(words, megabytes):
    program, *start = with_file_limit(int(megabytes * 2**20))
    done = launch(*start, "-m", "dd_iprd", *RUN, *words, "--quiet", python=program)
    assert done.returncode == 1
    assert done.stderr.splitlines() == [
        "error: 'run.h5' cannot be written (File too large). Make room, and resume the run from "
        "its last checkpoint."
    ]
    assert carry_out("resume", "run.h5") == 0
    assert carry_out(*RUN, *words, "--output", "whole.h5") == 0
    group = "replicas/1" if "--replicas" in words else "/"
    assert Stored.read("run.h5", group).hashes() == Stored.read("whole.h5", group).hashes()


@pytest.mark.parametrize("words", [(), ("--checkpoint-every", 30)], ids=str)
def test_a_disk_that_fills_at_any_write(words, monkeypatch, capsys):
    answers = []

    def usage(_):
        answers.append(len(answers) < n_with_room)
        return SimpleNamespace(free=2**40 * answers[-1])

    assert carry_out(*RUN, "--output", "whole.h5") == 0
    for n_with_room in range(100):  # noqa: B007
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", usage)
            if (code := carry_out(*RUN, *words, "--quiet")) == 0:
                break
        assert (code, capsys.readouterr().err.count("the disk is full")) == (1, 1)
        resumed_at(*RUN, *words, "--resume")
        assert Stored.read("run.h5").hashes() == Stored.read("whole.h5").hashes()
        os.remove("run.h5")
        answers.clear()
    assert code == 0 and n_with_room > 4


def test_a_scaling_study_keeps_its_table_if_the_output_is_named_after_it():
    done = command("scale", "small.toml", "--ranks", 1, "--steps", 2, "--output", "study.csv")
    assert done.returncode == 0, done.stderr
    assert Path("study.csv").read_text().startswith("ranks")
    assert "Efficiency" in Path("study.html").read_text()


def test_a_killed_replica_goes_on_from_its_default_checkpoint():
    killed_at(33, "--replicas", 2, checkpoints=(21,))
    assert carry_out("resume", "run.h5") == 0
    assert carry_out(*RUN, "--replicas", 2, "--output", "whole.h5") == 0
    resumed, whole = (Stored.read(path, "replicas/0") for path in ("run.h5", "whole.h5"))
    assert (resumed.first_step, resumed.hashes()) == (21, whole.hashes())
    assert sorted(os.listdir()) == ["run.h5", "small.toml", "whole.h5"]
