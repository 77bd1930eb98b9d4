"""What `check` prints."""

import re
from pathlib import Path

import pytest
from support import carry_out

import dd_iprd
from dd_iprd.api.building.model_file import example_paths
from dd_iprd.api.model_summary import model_rows

pytestmark = pytest.mark.usefixtures("in_tmp")

MODEL = """
system = {box_size = 40, unit_system = {time_unit = "us"}}
run = {timestep = "100 ps"}
species = [
    {name = "A", diffusion_constant = "20 um^2/s"},
    {name = "b", diffusion_constant = "20 um^2/s", kind = "topology"},
]
topology_types = [{name = "T"}]
"""
SOFT_BOND = '{kind = "harmonic_bond", type1 = "b", type2 = "b", force_constant = 1e-6, length = 2}'
PAIR = 'particle_type1 = "A", particle_type2 = "A"'
REPULSION = 'potentials = [{kind = "harmonic_repulsion", ' + PAIR + ", force_constant = %g, "
REPULSION += "interaction_distance = 2}]"


def checked(text, capsys, *options):
    Path("model.toml").write_text(text)
    assert carry_out("check", "model.toml", *options) == 0
    return capsys.readouterr()


def test_numbers_have_their_units(capsys):
    reaction = '\nreactions = [{descriptor = "r: A +(3) A -> A", rate = "5 / ms"}]'
    shown = checked(MODEL + REPULSION % 10 + reaction, capsys).out.replace("μ", "µ")
    for text in (
        "40 x 40 x 40 nm",
        "2.43614 kJ/mol",
        "A: D = 20 nm^2/µs",
        "force_constant 10 kJ/mol/nm^2, cutoff 2 nm",
        "r: A +(3 nm) A -> A, rate 0.005 /µs",
        "Time step   0.0001 µs",
        "within the limit of 0.00609 µs",
    ):
        assert text in shown
    assert shown.endswith("\nmodel.toml is valid.\n")


@pytest.mark.parametrize("name", example_paths())
def test_no_number_of_a_potential_is_left_bare(name):
    terms = dict(model_rows(dd_iprd.load(name)._model))["Potentials"]
    bare = re.findall(r"(\w+) -?[\d.e+-]+(?:,|$)", "\n".join(terms), re.MULTILINE)
    assert set(bare) <= {"m", "n", "exponent", "multiplicity"}


def test_a_model_without_units_shows_none(capsys):
    text = 'system = {box_size = 9, unit_system = "none"}\nrun = {timestep = 0.5}\n'
    shown = checked(text + 'species = [{name = "A"}]', capsys).out
    assert "A: D = 1\n" in shown and "Time step   0.5\n" in shown


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (REPULSION % 10, "the stiffness of a potential on A and A"),
        (REPULSION % 1e-6, "the range of a potential on A and A"),
        ('reactions = [{descriptor = "r: A ->", rate = 10}]', "the rate of 'r'"),
        ('reactions = [{descriptor = "r: A +(1) A -> A", rate = 1e-3}]', "the radius of 'r'"),
        (
            'reactions = [{kind = "spatial", descriptor = "r: T(b) + (A) -> T(b) + (A)", '
            "rate = 1e-3}]",
            "the radius of 'r'",
        ),
        (
            'potentials = [{kind = "tabulated_external", particle_type = "A", '
            "energies = [[[900, 400, 100, 0, 100, 400, 900]]]}]",
            "the stiffness of a potential on A;",
        ),
        (
            'potentials = [{kind = "hard_sphere", particle_type = "A", radius = 1}]',
            "the size of 'A'",
        ),
        (
            f'potentials = [{SOFT_BOND}, {{kind = "harmonic_angle", type1 = "b", type2 = "b", '
            'type3 = "b", force_constant = 50}]',
            "the stiffness of a potential on b;",
        ),
    ],
)
def test_a_step_that_is_far_too_long_is_named_before_the_verdict(term, cause, capsys):
    assert checked(MODEL + term, capsys).err == ""
    shown = checked(MODEL + term, capsys, "--set", "timestep=1 us")
    assert re.match(f"warning: the time step is far too long, .* set by {cause}", shown.err)
    assert re.match("The time step is far too long.*is valid", shown.out.splitlines()[-1])
