"""Whatever run is accepted can be shown and exported."""

from pathlib import Path

import gsd.hoomd
import pytest
from support import carry_out

pytestmark = pytest.mark.usefixtures("in_tmp", "small_pictures")

EMPTY = "system = {box_size = 20}\nrun = {steps = 2, timestep = 0.1, seed = 1}\n"
NAMES = ["α-actinin", "β-actinin", "微管"]  # noqa: RUF001
OBSERVABLES = """observables = [
    {kind = "trajectory"},
    {kind = "reaction_counts", stride = 1},
    {kind = "number_of_particles", stride = 1},
    {kind = "cluster_sizes", stride = 1},
]
"""
SPECIES = "".join(f'[[species]]\nname = "{name}"\n' for name in NAMES)
PARTICLES = "".join(f'[[particles]]\ntype = "{name}"\ncount = 2\n' for name in NAMES)
MODELS = {
    "nothing": EMPTY,
    "no species": EMPTY + OBSERVABLES,
    "no particles": EMPTY + OBSERVABLES + SPECIES,
    "foreign names": EMPTY + SPECIES + PARTICLES,
}


def run_model(text):
    Path("odd.toml").write_text(text, "utf-8")
    assert carry_out("run", "odd.toml", "--quiet") == 0


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_the_report_and_every_export_are_written(text):
    run_model(text)
    for ending in ("html", "png"):
        assert carry_out("report", "odd.h5", "--output", f"odd.{ending}") == 0
        assert Path(f"odd.{ending}").stat().st_size
    for form in ("gsd", "h5md", "xyz", "csv", "simularium", "readdy"):
        assert carry_out("export", "odd.h5", "--to", form) == 0


def test_gsd_keeps_names_that_are_not_ascii():
    run_model(MODELS["foreign names"])
    assert carry_out("export", "odd.h5", "--to", "gsd") == 0
    with gsd.hoomd.open("odd.gsd") as file:
        assert [(frame.particles.types, frame.particles.N) for frame in file[-2:]] == [
            (NAMES, 6)
        ] * 2
