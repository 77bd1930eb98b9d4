"""`convert` writes the same model in another format, or says why it cannot."""

import re
import tomllib
from pathlib import Path

import pytest
from readdy1.inputs import write_everything
from sites.sample import SAMPLE
from support import SPRINGSALAD, carry_out

import dd_iprd
from dd_iprd.api.building.model_file import example_paths
from dd_iprd.storage.reader import StoredRun

pytestmark = [
    pytest.mark.usefixtures("in_tmp"),
    pytest.mark.filterwarnings("ignore::dd_iprd.ModelWarning"),
]

REAL = [*SPRINGSALAD.glob("models/*"), *SPRINGSALAD.parent.glob("readdy1/*/ReaDDy_input")]
BARE = """
description = "A \\"bare\\" model,\\nin µm"
species = [{name = "A", diffusion_constant = 0.1}, {name = "T", kind = "topology"}]
topology_types = [{name = "chain"}]
[[particles]]
type = "A"
count = 50
region = {shape = "sphere", center = [0, 0, 0.1], radius = 2}
[[potentials]]
kind = "harmonic_angle"
type1 = "T"
type2 = "T"
type3 = "T"
force_constant = 0.1234567890123456
equilibrium_angle = 2.1
[[potentials]]
kind = "screened_electrostatics"
particle_type1 = "A"
particle_type2 = "A"
electrostatic_strength = -0.1
inverse_screening_depth = 0.7
repulsion_strength = 0.001
repulsion_distance = 0.01
exponent = 2
cutoff = 1
[[reactions]]
descriptor = "join: A +(1) A -> A"
rate = 0.3
macroscopic = true
[system]
box_size = 10
temperature = 310
unit_system = UNITS
[run]
timestep = 0.001
duration = 0.01
"""


def digest_of(model, n_steps=5):
    simulation = dd_iprd.load(model, seed=1)
    simulation.show_progress, simulation.overwrite, simulation.output_file = False, True, "run.h5"
    simulation.run(n_steps, show_summary=False)
    return simulation._model, simulation._default_steps, StoredRun("run.h5").outcome["digest"]


def assert_converts(model, output):
    assert carry_out("convert", model, "--output", output) == 0
    assert digest_of(output) == digest_of(model)


@pytest.mark.parametrize("name", example_paths())
def test_an_example_keeps_its_digest(name):
    assert_converts(name, "out.toml")


@pytest.mark.parametrize(
    "path", [pytest.param(p, id=p.parts[-2] + p.name, marks=pytest.mark.long) for p in REAL]
)
def test_a_real_model_keeps_its_digest(path):
    for output in ["out.toml", *["out.txt"] * path.is_file()]:
        assert_converts(path, output)


def test_a_readdy_1_model_keeps_its_digest():
    assert_converts(write_everything(), "out.toml")


def test_a_springsalad_file_goes_there_and_back():
    places = "Initial_Positions: Set\nx: -5 5\ny: 1 2\nz: 7.5 9"
    head, _, tail = SAMPLE.replace("Number 60", "Number 2").rpartition("Initial_Positions: Random")
    Path("in.txt").write_text(head + places + tail)
    assert_converts("in.txt", "out.toml")
    assert_converts("out.toml", "out.ssld")
    assert dd_iprd.load("out.ssld").seed == dd_iprd.load("in.txt").seed


@pytest.mark.parametrize(
    "units",
    [
        '"default"',
        '{length_unit = "um", time_unit = "us", energy_unit = "kcal/mol"}',
        '{length_unit = "angstrom", energy_unit = "pN*nm"}',
    ],
)
def test_bare_numbers_get_their_units(units):
    Path("in.toml").write_text(BARE.replace("UNITS", units))
    assert_converts("in.toml", "out.toml")
    text = Path("out.toml").read_text()
    assert set(re.findall(r"(\w+) = \[?[-\d]", text)) == {"format_version", "count", "exponent"}
    assert tomllib.loads(text)["description"] == 'A "bare" model,\nin µm'
    assert carry_out("convert", "out.toml", "--output", "again.toml") == 0
    assert Path("again.toml").read_text() == text


def test_an_anchor_is_renamed_for_springsalad(capsys):
    assert carry_out("convert", "receptors", "--output", "out.txt", "--set", "solver=classic") == 0
    warnings = capsys.readouterr().err
    assert "renamed 'Anchor'" in warnings and "sites.rate_mapping=classic" in warnings
    ours, theirs = (dd_iprd.load(name)._model for name in ("receptors", "out.txt"))
    assert theirs.sites.molecules[0].is_flat(1)
    assert sorted(theirs.reaction_names) == sorted(ours.reaction_names)
    in_seconds = [1e9 * rule.on_rate for rule in ours.bond_rules]
    assert [rule.on_rate for rule in theirs.bond_rules] == pytest.approx(in_seconds)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("abc", [], r"no sites \('A', 'B', 'C'\).*'harmonic_repulsion'.*'fusion'.*a periodic box"),
        ("receptors", ["sites.spring_stiffness=5"], "spring_stiffness"),
        ("receptors", ["molecules.ligand.location=anywhere"], r"through the membrane \('ligand'\)"),
        ("receptors", ["reactions.capture.name=two  blanks"], "the name 'two  blanks'"),
    ],
)
def test_what_springsalad_cannot_hold_is_named(model, settings, message, capsys):
    words = [word for setting in settings for word in ("--set", setting)]
    assert carry_out("convert", model, "--output", "out.txt", *words) == 2
    assert re.search(message, capsys.readouterr().err) and not [*Path().iterdir()]


def test_nothing_is_overwritten(capsys):
    assert carry_out("convert", "gradient") == 0
    Path("gradient.toml").write_text(text := Path("gradient.toml").read_text() + "# mine")
    assert carry_out("convert", "gradient") == 2
    assert carry_out("convert", "gradient.toml", "--overwrite") == 2
    assert carry_out("convert", "gradient", "--output", "out.yaml") == 2
    assert Path("gradient.toml").read_text() == text
