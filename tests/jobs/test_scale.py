import csv
from pathlib import Path

import pytest
from support import MPIRUN, command

from dd_iprd.halo.cores import allowed_cores

pytestmark = pytest.mark.usefixtures("in_tmp")


def study(*words):
    done = command("scale", *words, "--output", "study.html", timeout=900)
    assert done.returncode == 0, done.stderr
    assert {path.name for path in Path().iterdir()} == {"study.csv", "study.html"}
    return done.stdout, list(csv.DictReader(Path("study.csv").read_text().splitlines()))


@pytest.mark.skipif(len(allowed_cores()) < 2, reason="needs two cores")
def test_a_study_keeps_all_ranks_in_use_and_gives_the_ceiling(monkeypatch):
    monkeypatch.delenv("DD_IPRD_USE_ALL_RANKS")
    monkeypatch.setenv("OMPI_MCA_rmaps_base_oversubscribe", "1")
    _, (one, two) = study("receptors", "--steps", 2000)
    assert one["ceiling"] == "" and float(two["ceiling"]) > 0
    assert float(two["messages"]) >= 3


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "most_messages", "most_collectives"),
    [(["abc", "--size", 0.2], 54, 1.5), (["living_polymers"], 80, 3)],
    ids=["particles", "polymers"],
)
def test_traffic_stays_flat_from_27_ranks_to_64(words, most_messages, most_collectives):
    options = "--weak", "--ranks", 27, 64, "--steps", 300, "--launcher", " ".join(MPIRUN)
    printed, rows = study(*words, *options)
    assert "replayed alone" in printed and "A projection" in printed
    for row in rows:
        assert float(row["messages"]) <= most_messages
        assert float(row["collectives"]) <= most_collectives
    for quantity in ("messages", "kB", "peak MB"):
        assert float(rows[1][quantity]) < 1.2 * float(rows[0][quantity])
