"""Scans from the command line and from Python."""

import csv
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from sites.sample import SAMPLE
from support import assert_binomial, carry_out, plain_system, start, wait_until

import dd_iprd
from dd_iprd.api.batches.axes import axis_of
from dd_iprd.api.batches.worker import Worker
from dd_iprd.formats.overrides import apply_overrides
from dd_iprd.formats.variations import parse_values
from dd_iprd.storage.reader import StoredRun

MODEL = """
format_version = 1
system = { box_size = 30 }
run = { steps = 20, timestep = 0.05, seed = 3 }
species = [{ name = "X", diffusion_constant = 0.2 }, { name = "=Y", diffusion_constant = 0.1 }]
reactions = [{ descriptor = "flip: X -> =Y", rate = "500 / us" }]
particles = [{ type = "X", count = 400 }]
observables = [{ kind = "number_of_particles", stride = 5, types = ["X", "=Y"] }]
"""
RATE = "reactions.flip.rate"
SCAN = "scan", "model.toml", "--vary", f"{RATE}=200,1000", "--replicas", 2, "--output", "out"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("scan"))
        Path("model.toml").write_text(MODEL)
        assert carry_out(*SCAN, "--threads", 1) == 0
    return folder / "out"


@pytest.fixture(autouse=True)
def model(in_tmp):
    Path("model.toml").write_text(MODEL)


def rows_in(folder):
    with open(Path(folder, "scan.csv"), encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def files_in(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path): (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("k", "1, 2.5,1e-3", [1, 2.5, 0.001]),
        ("k", "3..1", [3, 2, 1]),
        ("k", "-0.3..0.3:3", [-0.3, 0, 0.3]),
        ("k", "0.1..0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("k", "0,0.1..10uM:3:log", [0, "0.1 uM", "1 uM", "10 uM"]),
        ("k", "1 1/(uM s)..3 1/(uM s):2", ["1 1/(uM s)", "3 1/(uM s)"]),
        ("a.count", "1..10:5:log", [1, 2, 3, 6, 10]),
        ("k", "[1,2],'a,b',../mesh.obj,true", [[1, 2], "a,b", "../mesh.obj", True]),
    ],
)
def test_lists_and_ranges(key, text, values):
    assert parse_values(key, text) == values


@pytest.mark.parametrize(
    ("values", "cells", "unit"),
    [
        ([1, 2], [1, 2], "/ us"),
        ([1, "2 / s"], [1, 2], "/ s"),
        (["500 / s", "2 / ms", 0], [500, 2000, 0], "/ s"),
        (np.array([1, 2]) / dd_iprd.units.second, [1, 2], "1/s"),
        (["fast", 2], ["fast", "2"], ""),
    ],
)
def test_a_column_has_numbers_in_one_unit(values, cells, unit):
    axis = axis_of(RATE, values, {"reactions": [{"name": "flip", "rate": "5 / us"}]})
    assert (axis.cells, axis.unit) == (cells, unit)


def test_the_keys_of_events_and_those_that_replace_others():
    event, entry = {"at": "1 s", "set": {"reactions.r.koff": "1 / s"}}, {"type": "A", "count": 5}
    settings = {
        "events.1.at": 2,
        "events.1.set.reactions.r.koff": 3,
        "particles.A.concentration": 4,
    }
    (doubt,) = apply_overrides({"events": [event], "particles": [entry]}, settings)
    assert event == {"at": "2 s", "set": {"reactions.r.koff": "3 / s"}}
    assert entry == {"type": "A", "concentration": 4} and "write its unit" in doubt


def test_each_row_has_the_results_of_a_run_that_can_be_repeated(finished):
    rows = rows_in(finished)
    assert [(r["point"], r[RATE], r[f"{RATE} (unit)"], r["replica"]) for r in rows] == [
        (point, rate, "/ us", replica)
        for point, rate in (("0", "200"), ("1", "1000"))
        for replica in "01"
    ]
    assert len({row["seed"] for row in rows}) == len({row["digest"] for row in rows}) == 4
    for row in rows:
        assert_binomial(int(row["X"]), 400, np.exp(-float(row[RATE]) / 1000))
    assert carry_out("run", "model.toml", "--set", f"{RATE}=1000", "--seed", row["seed"]) == 0
    counts = dd_iprd.Trajectory("model.h5").read_observable_number_of_particles()[1][:, 1]
    assert (int(row["'=Y"]), float(row["'=Y (mean)"])) == (counts[-1], counts[2:].mean())
    assert row["digest"] == StoredRun("model.h5").outcome["digest"]


def test_processes_and_the_parts_of_an_array_give_the_same_table(finished):
    assert carry_out(*SCAN, "--threads", 3, "--output", "forked") == 0
    for part in ("3/3", "1/3", "2/3"):
        assert not Path("out/scan.csv").exists()
        assert carry_out(*SCAN, "--threads", 1, "--part", part) == 0
    assert rows_in("forked") == rows_in("out") == rows_in(finished)
    assert sorted(os.listdir("out")) == ["report.html", "runs", "scan.csv", "scan.json"]


def test_a_killed_scan_keeps_its_finished_runs(monkeypatch):
    words = *SCAN, "--vary", "steps=20,100000000", "--threads", 2, "--checkpoint-every", 2000
    with start(*words) as job:
        wait_until(lambda: len(list(Path("out/runs").glob("*.parts/part_*"))) > 3, 60)
        assert carry_out(*words) == 2  # it is locked
        job.send_signal(signal.SIGKILL)
        job.communicate(timeout=30)  # the other process has ended too, as it shares the pipe
    before = dd_iprd.read_scan("out")
    assert before["status"].tolist()[:4] == ["finished", "unfinished", "unfinished", "unfinished"]
    kept = Path("out/runs/point0_replica0.h5").stat().st_mtime_ns
    monkeypatch.setattr(Worker, "_contact", lambda *_: signal.raise_signal(signal.SIGUSR1))
    assert carry_out("resume", "out", "--threads", 1) == 75
    assert Path("out/runs/point0_replica0.h5").stat().st_mtime_ns == kept
    assert StoredRun("out/runs/point1_replica0.h5").provenance["first_step"] >= 2000
    assert sorted(os.listdir("out")) == ["runs", "scan.json"]


def test_a_signal_stops_a_scan_and_it_goes_on_elsewhere(finished, monkeypatch, capsys):
    def perform(self, task, perform=Worker._perform):
        perform(self, task)
        signal.raise_signal(signal.SIGUSR1)

    with monkeypatch.context() as patch:
        patch.setattr(Worker, "_perform", perform)
        assert carry_out(*SCAN, "--threads", 1) == 75
    assert "1 of 4 runs (25%)" in capsys.readouterr().err
    shutil.move("out", "moved")
    kept = files_in("moved")
    assert carry_out("report", "moved") == carry_out("resume", "moved", "--threads", 1) == 0
    assert "is unfinished" in Path("moved.html").read_text()
    assert kept.items() <= files_in("moved").items() and rows_in("moved") == rows_in(finished)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), ""),
        (("--replicas", 3), "replicas was 2 and is 3"),
        (("--seed", 4), "seed was 3 and is 4"),
        (("--set", "particles.X.count=5"), "count was 400 and is 5"),
        (("--vary", "steps=20"), "differs in its keys"),
    ],
)
def test_a_finished_scan_is_left_as_it_is(finished, words, message, capsys):
    shutil.copytree(finished, "out")
    Path("out/scan.csv").write_text("edited")
    before = files_in("out")
    assert carry_out(*SCAN, *words) == (2 if message else 0)
    assert message in capsys.readouterr().err and files_in("out") == before


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (f"{RATE}=1,-2", f"at {RATE}=-2 / us: model.toml"),
        (f"{RATE}=1/s,2nm", "give a rate"),
        ("reactions.flop.rate=1,2", "--vary reactions.flop.rate: unknown entry"),
        ("particles.X.count=1,1e15", "GB"),
        ("particles.X.count=1,000", "no separators"),
        ("particles.X.count=1:5:2", "two dots"),
        ("particles.X.count=0..5:3:log", "above zero"),
        (f"{RATE}=0.5..2", "add the number of values"),
        (f"{RATE}=1..2:1e9", "from 2 to 10,000"),
        (f"{RATE}=1..9999 particles.X.count=1..9999", "at most 100,000 runs"),
        (f"{RATE}=1 reactions.1.rate=2", "sets the same thing"),
        ("seed=1,2", "ask for replicas"),
    ],
)
def test_every_point_is_checked_before_any_runs(vary, message, capsys):
    assert carry_out("scan", "model.toml", *(f"--vary={word}" for word in vary.split())) == 2
    assert message in capsys.readouterr().err and os.listdir() == ["model.toml"]


def test_a_folder_of_something_else_and_a_damaged_scan_are_refused(finished, capsys):
    assert carry_out(*SCAN, "--output", ".") == 2
    assert "holds 'model.toml', but no scan" in capsys.readouterr().err
    shutil.copytree(finished, "out")
    plain = json.loads((path := Path("out/scan.json")).read_text())
    for key, value in {"format_version": 2, "axes": [], "model": 5, "seed": None}.items():
        path.write_text(json.dumps(plain | {key: value}))
        assert carry_out("resume", "out") == 2
        assert "damaged or from a newer" in capsys.readouterr().err


def test_the_other_points_go_on_if_one_blows_up(capsys):
    vary = "potentials.1.force_constant=1e3,0.1"
    words = "scan", "gradient", "--vary", vary, "--steps", 400, "--threads", 1
    assert carry_out(*words, "--set", "reactions.release.rate=200") == 1
    assert "1 run failed, first replica 0 at potentials.1.force" in capsys.readouterr().err
    assert [row["status"] for row in rows_in("gradient_scan")] == ["failed", "finished"]
    assert "blew up" in Path("gradient_scan/report.html").read_text()
    options = {"steps": 400, "overrides": {"reactions.release.rate": 200}, "n_threads": 1}
    with pytest.warns(dd_iprd.ModelWarning) as doubts:
        table = dd_iprd.scan("gradient", dict([vary.split("=")]), output="gradient_scan", **options)
    assert "1 run failed" in str(doubts[-1].message) and table["digest"].isna().tolist() == [1, 0]


def test_a_springsalad_file_is_scanned_by_text():
    Path("sample.txt").write_text(SAMPLE)
    vary = {"solver": "classic,current"}
    table = dd_iprd.scan("sample.txt", vary, steps=10, n_threads=1, show_progress=False)
    assert table["solver"].tolist() == ["classic", "current"] and table["digest"].nunique() == 2
    assert {"BONDS pair (mean)", "largest cluster"} <= set(table)
    assert sorted(os.listdir()) == ["model.toml", "sample.txt"]


def test_python_gets_the_table_and_the_samples(finished):
    table = dd_iprd.scan("model.toml", {RATE: np.array([200.0, 1000.0])}, replicas=2, n_threads=1)
    assert table.equals(dd_iprd.read_scan(finished)) and table["=Y"].dtype == np.int64
    samples = dd_iprd.read_scan(finished, "n_particles")
    assert samples.query("step == 20")["X"].tolist() == table["X"].tolist()
    assert carry_out("export", finished, "--to", "csv") == 0
    assert len(Path("out_csv/n_particles.csv").read_text().splitlines()) == 1 + len(samples) == 21


def test_a_function_gives_the_same_table_in_any_process():
    def model(seed, count):
        system = plain_system(10, A=constant)
        simulation = system.simulation(seed=seed)
        simulation.add_particles("A", np.random.uniform(-5, 5, (count, 3)))
        return simulation

    def scan(function=model, **options):
        return dd_iprd.scan(
            function, {"count": [3, 5]}, seed=1, duration=1, timestep=0.1, **options
        )

    constant, state = 1.0, np.random.get_state()[1].copy()
    table = scan(n_threads=2, output="out")
    assert table.equals(scan(n_threads=1)) and table["A"].tolist() == [3, 5]
    assert (np.random.get_state()[1] == state).all()
    constant = 2.0
    with pytest.raises(dd_iprd.InputError, match="differs in its simulation at count=3"):
        scan(output="out")
    with pytest.raises(dd_iprd.InputError, match="ignores its seed"):
        scan(lambda seed, count: model(7, count))


@pytest.mark.parametrize(
    ("fail", "kind", "message"),
    [
        (lambda: {}["key"], KeyError, "key"),
        (lambda: os._exit(9), dd_iprd.SimulationError, "one of the processes was killed"),
    ],
)
def test_the_end_of_another_process_is_reported(fail, kind, message):
    def model(seed, parent=os.getpid()):  # noqa: B008
        if os.getpid() != parent:
            fail()
        return plain_system(10, A=1.0).simulation(seed=seed)

    with pytest.raises(kind, match=message):
        dd_iprd.scan(model, replicas=2, steps=1, timestep=1, n_threads=2)
