import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from sample import SAMPLE
from support import PEER, carry_out, command, digest_in, launch

import dd_iprd


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the sample, three replicas of it, and their export."""
    folder = tmp_path_factory.mktemp("replicas")
    (folder / "sample.txt").write_text(SAMPLE)
    done = command("run", folder / "sample.txt", "--replicas", 3, "--output", folder / "set.h5")
    (folder / "digest").write_text(digest_in(done))
    done = command(
        "export", folder / "set.h5", "--to", "springsalad", "--output", folder / "set_FOLDER"
    )
    assert (done.returncode, done.stderr) == (0, "")
    return folder


@pytest.mark.parametrize("n_ranks", [2, 5])
def test_a_set_does_not_depend_on_the_ranks(folder, n_ranks, in_tmp):
    done = command("run", folder / "sample.txt", "--replicas", 3, n_ranks=n_ranks, timeout=300)
    assert (
        digest_in(done)
        == digest_in(command("info", "sample.h5"))
        == (folder / "digest").read_text()
    )
    assert os.listdir() == ["sample.h5"]
    means = [
        dd_iprd.Trajectory(path).read_replica_statistics("molecule_counts")[1]
        for path in ("sample.h5", folder / "set.h5")
    ]
    np.testing.assert_equal(*means)


def test_a_set_holds_every_run_and_their_statistics(folder):
    runs = [dd_iprd.Trajectory(folder / "set.h5", replica=k) for k in range(3)]
    bonds = [run.read_observable_molecule_counts()[1]["BONDS pair"] for run in runs]
    steps, mean, deviation = runs[0].read_replica_statistics("molecule_counts")
    assert (runs[0].n_replicas, len({run.seed for run in runs}), steps[-1]) == (3, 3, 2000)
    np.testing.assert_allclose(
        [mean["BONDS pair"], deviation["BONDS pair"]], [np.mean(bonds, 0), np.std(bonds, 0, ddof=1)]
    )
    assert deviation["BONDS pair"].any()


def test_replicas_of_a_toml_model_and_a_failure_in_one(in_tmp):
    words = "run", "gradient", "--replicas", 2, "--set", "steps=400"
    assert command(*words, "--set", "reactions.release.rate=200", n_ranks=2).returncode == 0
    _, mean, _ = dd_iprd.Trajectory("gradient.h5").read_replica_statistics("n_particles")
    assert mean[-1].sum() > 300
    done = command(*words, "--overwrite", "--set", "potentials.1.force_constant=1e3", n_ranks=2)
    assert (done.returncode, done.stderr.count("error: replica 0: the run blew up")) == (1, 1)
    assert dd_iprd.Trajectory("gradient.h5").n_replicas == 2


def columns_of(path):
    header, *rows = csv.reader(Path(path).read_text().splitlines(), skipinitialspace=True)
    return {name: [float(row[k]) for row in rows] for k, name in enumerate(header) if name}


def test_the_exported_files_agree_with_the_run_and_with_each_other(folder):
    data, run = folder / "set_FOLDER/data/Run1", dd_iprd.Trajectory(folder / "set.h5", replica=1)
    counts = run.read_observable_molecule_counts()[1]
    tables = columns_of(data / "FullCountData.csv") | columns_of(data / "FullStateCountData.csv")
    assert tables.pop("Time")[1] == 2.5e-6
    assert len(tables) == 30 and all(
        counts[name].tolist() == column for name, column in tables.items()
    )
    bonds, events = (
        columns_of(data / "FullBondData.csv"),
        columns_of(data / "FullTotalReactionsCountData.csv"),
    )
    assert (
        sum(events["CREATION_Adaptor"]) - sum(events["DECAY_Adaptor"])
        == tables["TOTAL Adaptor"][-1] - 60
    )
    n_bonds = sum(
        sum(events[f"BINDING_{name}"]) - sum(events[f"UNBINDING_{name}"])
        for name in ("dock site", "pair")
    )
    assert (
        n_bonds
        == bonds["dock site"][-1] + bonds["pair"][-1]
        == len(run.read_observable_bonds()[1][-1])
        > 0
    )
    scene = (folder / "set_FOLDER/viewer_files/set_VIEW_Run1.txt").read_text().split("SCENE")[-1]
    assert scene.count("Link") == n_bonds + 40 + tables["TOTAL Adaptor"][-1]
    assert scene.count("\t0.000000\n") == 20
    clusters = (data / "Clusters_Time_0.0000200.csv").read_text()
    assert clusters.startswith(
        f"Total clusters, {run.read_observable_cluster_sizes()[1][-1].sum()}\n"
    )
    assert dd_iprd.load(folder / "set_FOLDER/set.txt")._model.bond_rules[0].length == 2.5


def test_a_name_stays_text_in_the_tables(in_tmp):
    Path("odd.txt").write_text(SAMPLE.replace("'pair'", "'=1+1,2'"))
    assert command("run", "odd.txt", "--steps", 1).returncode == 0
    assert command("export", "odd.h5", "--to", "springsalad").returncode == 0
    assert "'=1+1,2" in columns_of("odd_FOLDER/data/Run0/FullBondData.csv")
    assert (
        "give a new name"
        in command("export", "odd.h5", "--to", "springsalad", "--overwrite").stderr
    )


@pytest.mark.needs((PEER.parents[1] / "has-springsaladpy").exists(), "SpringSaLaDpy in .venv/peer")
def test_springsaladpy_analyses_the_export(in_tmp):
    # Its analysis of bonds takes the molecules to be those of the model file.
    Path("fixed.txt").write_text(
        SAMPLE.replace("kcreate 2.0E7 kdecay 5000.0", "kcreate 0 kdecay 0")
    )
    assert command("run", "fixed.txt", "--replicas", 2).returncode == 0
    assert command("export", "fixed.h5", "--to", "springsalad").returncode == 0
    done = launch(
        Path(__file__).with_name("with_springsaladpy.py"), in_tmp / "fixed_FOLDER", python=PEER
    )
    assert done.returncode == 0, done.stderr[-2000:]
    mean = dd_iprd.Trajectory("fixed.h5").read_replica_statistics("molecule_counts")[1]
    (averages,) = in_tmp.glob("fixed_FOLDER/pyStat/**/*Mean_Observable_Counts.txt")
    np.testing.assert_allclose(np.loadtxt(averages, usecols=5), mean["FREE Adaptor"], rtol=1e-6)


def test_vcells_tables_agree_with_the_runs(folder, in_tmp):
    assert carry_out("export", folder / "set.h5", "--to", "vcell") == 0

    def table(name, separator=":"):
        header, *rows = Path("set_vcell", name).read_text().splitlines()
        numbers = np.loadtxt(rows, delimiter="," if name.endswith("csv") else " ")
        return dict(zip(header.split(separator), numbers.T, strict=True))

    runs = [dd_iprd.Trajectory(folder / "set.h5", replica=k) for k in range(3)]
    tables = [table(f"set{ending}.ida") for ending in ("", "_1", "_2")]
    assert [*tables[0]][:4] == ["t", "dock_site", "pair", "TOTAL_Receptor"]
    for run, own in zip(runs, tables, strict=True):
        counts = run.read_observable_molecule_counts()[1]
        assert own["t"][1] == 2.5e-6
        assert (own["BOUND_Adaptor__hand__on"] == counts["BOUND Adaptor : hand : on"]).all()
        made = np.cumsum(own["CREATION_Adaptor"] - own["DECAY_Adaptor"])
        assert (60 + made == counts["TOTAL Adaptor"]).all()
    for name, function in {"Avg": np.mean, "Min": np.min, "Max": np.max, "Std": np.std}.items():
        expected = function([own["pair"] for own in tables], axis=0)
        np.testing.assert_allclose(table(f"set_{name}.ida")["pair"], expected, atol=1e-12)

    sizes = []
    for ending, own in zip(("", "_1", "_2"), tables, strict=True):
        last = json.loads(Path(f"set_vcell/set{ending}.json").read_text().splitlines()[-1])
        listed = [cluster["s"] for cluster in last["ci"]["list"]]
        assert listed == [sum(cluster["c"].values()) for cluster in last["ci"]["list"]]
        sizes.append(np.array(listed + [1] * (last["ci"]["tot"] - len(listed))))
        assert (last["t"], sizes[-1].sum()) == (2e-5, own["TOTAL_Adaptor"][-1] + 20)
    pooled, means = np.concatenate(sizes), [own.mean() for own in sizes]
    assert table("set_clusters_counts.csv", ",")["2"][-1] == (pooled == 2).sum() / 3 > 0
    for name, expected in {
        "overall": (pooled.mean(), pooled.std(), pooled @ pooled / pooled.sum()),
        "mean": (np.mean(means), np.std(means), np.mean([s @ s / s.sum() for s in sizes])),
    }.items():
        found = table(f"set_clusters_{name}.csv", ", ")
        assert [found[key][-1] for key in ("ACS", "SD", "ACO")] == pytest.approx(expected)
    assert "SCENE" in Path("set_vcell/set_VIEW_Run0.txt").read_text()
    assert len(os.listdir("set_vcell")) == 15
