"""Against the results that the authors of real models published, and SpringSaLaD's own."""

import csv

import numpy as np
import pytest
from support import SPRINGSALAD, command, needs_springsalad_data

import dd_iprd

pytestmark = [needs_springsalad_data, pytest.mark.usefixtures("in_tmp")]


def replicas_of(name, count, *settings):
    words = [word for setting in settings for word in ("--set", setting)]
    path = SPRINGSALAD / f"models/{name}.txt"
    done = command("run", path, "--replicas", count, "--seed", 1, *words, n_ranks=2, timeout=7200)
    assert done.returncode == 0, done.stderr
    return [dd_iprd.Trajectory(f"{name}.h5", replica=k) for k in range(count)]


def comparisons(name, runs):
    """For each time and quantity: our mean, theirs, and the combined standard error."""
    series = [run.read_observable_molecule_counts()[1] for run in runs]
    for run, counts in zip(runs, series, strict=True):
        steps, histograms = run.read_observable_cluster_sizes()
        counts["ACO"] = [h @ np.arange(len(h)) ** 2 / (h @ np.arange(len(h))) for h in histograms]
    with open(SPRINGSALAD / f"results/published_{name}.csv") as file:
        rows = list(csv.DictReader(file))
    for frame, row in enumerate(rows[1 : len(steps)], 1):
        assert float(row["time_s"]) == pytest.approx(steps[frame] * runs[0].timestep)
        for key in (key for key in series[0] if f"{key} mean" in row):
            ours, deviation = [counts[key][frame] for counts in series], float(row[f"{key} sd"])
            # With few runs of our own, their spread is the better estimate for both.
            spread = np.std(ours, ddof=1) if len(ours) > int(row["n_runs"]) else deviation
            error = np.hypot(spread / np.sqrt(len(ours)), deviation / np.sqrt(int(row["n_runs"])))
            yield f"{key} at {row['time_s']} s", np.mean(ours), float(row[f"{key} mean"]), error


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "count", "duration"),
    [
        ("a5_b5_flexible_40", 24, "2ms"),
        ("nephrin_nck_nwasp", 8, "8ms"),
        ("a5_b5_rigid_160", 4, "2ms"),
    ],
)
def test_classic_runs_agree_with_the_published_ones(name, count, duration):
    rows = list(
        comparisons(name, replicas_of(name, count, "solver=classic", f"duration={duration}"))
    )
    table = "\n".join(
        f"{what}: {ours:.2f} against {theirs:.2f} +- {error:.2f}"
        for what, ours, theirs, error in rows
    )
    print(table)
    assert rows and all(abs(ours - theirs) <= 3 * error for _, ours, theirs, error in rows), table


def test_the_equilibrium_lies_between_mass_action_and_springsalads():
    runs = replicas_of("ab_equilibrium", 4)
    means = [run.read_observable_molecule_counts()[1]["BONDS AB"][25:].mean() for run in runs]
    error = np.std(means, ddof=1) / 2
    print(f"{np.mean(means):.1f} +- {error:.1f} bonds")
    assert 371.3 - 3 * error <= np.mean(means) <= 386 + 3 * np.hypot(error, 3)
