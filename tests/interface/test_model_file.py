import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import positions_of, run

import dd_iprd
from dd_iprd import InputError
from dd_iprd.api.building.model_file import example_paths

MODEL = """\
[system]
box_size = "0.02 um"

[run]
timestep = "100 ps"
steps = 20
seed = 4

[[species]]
name = "Actin"
diffusion_constant = "143.1 µm^2/s"

[[potentials]]
kind = "harmonic_repulsion"
particle_type1 = "Actin"
particle_type2 = "Actin"
force_constant = "10 kJ/mol/nm^2"
interaction_distance = 3

[[reactions]]
descriptor = "join: Actin +(3 nm) Actin -> Actin"
rate = "1e8 / s"

[[particles]]
type = "Actin"
count = 100
region = { shape = "sphere", center = [0, 0, "2 nm"], radius = 8 }

[[particles]]
type = "Actin"
positions = [[1, 2, 3]]
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "model.toml"

    def load(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dd_iprd.load(path)

    return load


def test_a_file_and_a_script_describe_the_same_model(load):
    system = dd_iprd.ReactionDiffusionSystem([20, 20, 20])
    system.add_species("Actin", 0.1431)
    system.potentials.add_harmonic_repulsion("Actin", "Actin", 10, 3)
    system.reactions.add_fusion("join", "Actin", "Actin", "Actin", 0.1, 3)
    scripted = system.simulation(seed=4)
    scripted.add_random_particles("Actin", 100, system.geometry.create_sphere([0, 0, 2], 8))
    scripted.add_particle("Actin", [1, 2, 3])
    run(scripted, 20, 0.1)
    loaded = load(MODEL)
    loaded.run()
    assert positions_of(loaded).tolist() == positions_of(scripted).tolist()
    assert len(loaded.current_particles) < 101


@pytest.mark.parametrize(
    "saved",
    [
        MODEL.encode("utf-8-sig"),
        MODEL.encode("utf-16"),
        codecs.BOM_UTF16_BE + MODEL.encode("utf-16-be"),
        MODEL.encode("utf-16-le"),
        MODEL.replace("\n", "\r\n").encode(),
        MODEL.replace("\n", "\r").encode(),
        ("\n\n" + MODEL.replace("\n", " \n\n")).encode(),
    ],
    ids=["BOM", "UTF-16", "UTF-16 BE", "UTF-16 unmarked", "CRLF", "CR", "blank lines"],
)
def test_a_file_as_people_save_it(load, saved):
    assert load(saved)._model == load(MODEL)._model


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusion_c", "difusion_c", "line 11, .*did you mean 'diffusion_constant'"),
        ("[[potentials]]", "[[potential]]", "line 13: .*did you mean 'potentials'"),
        ('e2 = "Actin"', 'e2 = "Aktin"', "line 16, .*did you mean 'Actin'"),
        ("harmonic_repulsion", "harmonic", "line 14, .*did you mean"),
        ("1e8 / s", "1e8 nm", "line 22, .*'1e8 nm'; give a rate"),
        ("distance = 3", "distance = -3", "line 18, .*is -3"),
        ("distance = 3", "distance = nan", "line 18, .*finite"),
        ("distance = 3", "distance = 3,5", "line 18: .*decimal point"),
        ("distance = 3", "distance = 3 nm", "line 18: .*in quotes"),
        ("143.1", "143,1", "line 11, .*comma is ambiguous"),
        ("count = 100", "count = 1.5", "line 26, .*whole number"),
        ("radius = 8", "radios = 8", "line 27, .*did you mean 'radius'"),
        ("[[species]]", "[species]", "line 9: .*start each entry with"),
        ("[system]", "format_version = 99\n[system]", "line 1: .*upgrade"),
        ("[[1, 2, 3]]", "[" * 5000, "nests deeper"),
    ],
)
def test_a_mistake_gets_its_line_and_a_remedy(load, old, new, message):
    with pytest.raises(InputError, match=rf"model\.toml.*{message}"):
        load(MODEL.replace(old, new))


def test_an_unknown_encoding_is_named(load):
    with pytest.raises(InputError, match=r"line 11: .*save the file as UTF-8"):
        load(MODEL.encode("cp1252"))


ODD_VALUES = ["[]", "{}", "true", "-1", "1e400", '""', '"x"', "[[1]]", "1979-05-27", '["a", 1, {}]']


@pytest.mark.parametrize("path", example_paths().values(), ids=example_paths())
@given(data=st.data())
def test_any_value_anywhere_loads_or_is_refused(load, path, data):
    lines = Path(path).read_text().splitlines()
    index = data.draw(st.sampled_from([n for n, line in enumerate(lines) if " = " in line]))
    lines[index] = f"{lines[index].split(' = ')[0]} = {data.draw(st.sampled_from(ODD_VALUES))}"
    try:
        assert isinstance(load("\n".join(lines)), dd_iprd.Simulation)
    except InputError as error:
        assert "model.toml" in str(error)


def test_membranes_open_regions_and_integrators_match_their_python_calls(in_tmp, capsys):
    (in_tmp / "model.toml").write_text("""
species = [
  { name = "V", diffusion_constant = 0.01 },
  { name = "P", diffusion_constant = 0.1 },
  { name = "Ca2+", diffusion_constant = 0.2 },
]
potentials = [
  { kind = "vesicle_membrane", vesicle_type = "V", particle_type = "P", force_constant = 9, radius = 5 },
  { kind = "harmonic_repulsion", particle_type1 = "V", particle_type2 = "V", force_constant = 5, interaction_distance = 25 },
]
particles = [{ type = "V", count = 3 }, { type = "P", count = 9, vesicle_type = "V" }]
system = { box_size = 60 }
run = { steps = 50, timestep = 0.1, seed = 4, integrator = "MonteCarlo", relax = true }

[[reactions]]
kind = "fusion"
name = "bind"
type_from1 = "P"
type_from2 = "Ca2+"
type_to = "P"
rate = "1e8 1/(M s)"
educt_distance = 2

[[compartments]]
kind = "reservoir"
name = "bath"
particle_type = "Ca2+"
concentration = "20 mM"
geometry = { shape = "cylinder", center = [0, 0, 0], direction = [1, 0, 0], radius = 9, length = 30 }

[[compartments]]
kind = "absorber"
name = "edge"
particle_type = "Ca2+"
inside = false
geometry = { shape = "sphere", center = [0, 0, 0], radius = 16 }
""")  # noqa: E501
    dd_iprd.load("model.toml").run()
    system = dd_iprd.ReactionDiffusionSystem([60] * 3)
    for name, constant in {"V": 0.01, "P": 0.1, "Ca2+": 0.2}.items():
        system.add_species(name, constant)
    system.potentials.add_vesicle_membrane("V", "P", 9, 5)
    system.potentials.add_harmonic_repulsion("V", "V", 5, 25)
    system.reactions.add_fusion("bind", "P", "Ca2+", "P", "1e8 1/(M s)", 2)
    geometry, regions = system.geometry, system.compartments
    regions.add_reservoir(
        "bath", "Ca2+", geometry.create_cylinder([0] * 3, [1, 0, 0], 9, 30), "20 mM"
    )
    regions.add_absorber("edge", "Ca2+", geometry.create_sphere([0] * 3, 16), inside=False)
    simulation = system.simulation(seed=4, integrator="MonteCarlo")
    simulation.add_random_particles("V", 3)
    simulation.add_vesicle_proteins("P", 9, "V")
    simulation.relax()
    simulation.run(50, 0.1)
    printed = capsys.readouterr().out
    first, second = (line for line in printed.splitlines() if line.startswith("Digest"))
    assert first == second and "% of the moves" in printed and "P 27" in printed
