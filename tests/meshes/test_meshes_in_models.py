"""Meshes and combinations in model files, runs, stored files and exports."""

import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from made_meshes import GEOMETRY, cube, inverted, obj_text, shape_of, torus
from support import (
    assert_binomial,
    carry_out,
    energy_and_forces,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd
from dd_iprd import InputError
from dd_iprd.storage.reader import StoredRun

MODEL = """
[system]
box_size = 3000
[run]
timestep = "10 us"
steps = 10
seed = 3
[[surfaces]]
name = "cell"
geometry = { shape = "mesh", file = "meshes/cell.obj", unit = "um" }
[[species]]
name = "A"
diffusion_constant = "10 um^2/s"
[[particles]]
type = "A"
count = 200
[particles.region]
shape = "difference"
shapes = [
  { shape = "mesh", file = "meshes/cell.obj", unit = "um" },
  { shape = "box", v0 = [0, 0, 0], v1 = [1000, 1000, 1000] },
]
[[observables]]
kind = "trajectory"
stride = 5
"""


@pytest.fixture
def model(in_tmp):
    Path("models/meshes").mkdir(parents=True)
    Path("models/meshes/cell.obj").write_text(obj_text(wall=inverted(cube())))
    Path("models/cell.toml").write_text(MODEL)
    return "models/cell.toml"


def digest_of(path):
    stored = StoredRun(path)
    return (stored.set_outcome or stored.outcome)["digest"]


def test_check_prints_areas_volumes_and_repairs(model, capsys):
    assert carry_out("check", model) == 0
    text = capsys.readouterr().out
    assert "cell: mesh 'cell.obj' of 12 triangles, 12 turned to face outwards" in text
    assert "area 2.4e+07 nm^2, volume 8e+09 nm^3" in text and "patch wall: area 2.4e+07" in text
    volume = text.split("difference of 2 shapes")[1].split("volume ")[1].split()[0]
    assert float(volume) == pytest.approx(7e9, rel=1e-3)


@pytest.mark.parametrize("replicas", [(), ("--replicas", "2")], ids=["run", "set"])
def test_a_run_resumes_without_the_file_and_notices_a_changed_one(model, replicas, capsys):
    assert carry_out("run", model, "--steps", "20", "--output", "whole.h5", *replicas) == 0
    assert carry_out("run", model, "--output", "parts.h5", *replicas) == 0
    with h5py.File("parts.h5") as file:
        (arrays,) = file["arrays"].values()
        assert arrays["faces"].shape == (12, 3) and b"vertices" not in file["model"][()]
    Path("models/meshes/cell.obj").write_text(obj_text(wall=cube(2.1)))
    assert carry_out("run", model, "--output", "parts.h5", "--resume", "--steps", "20", *replicas)
    assert "was a mesh with the digest" in capsys.readouterr().err
    os.remove("models/meshes/cell.obj")
    assert carry_out("resume", "parts.h5", "--steps", "20") == 0
    assert digest_of("parts.h5") == digest_of("whole.h5")


def test_a_damaged_stored_mesh_is_noticed(model):
    assert carry_out("run", model, "--output", "run.h5") == 0
    with h5py.File("run.h5", "r+") as file:
        next(iter(file["arrays"].values()))["vertices"][0, 0] += 1
    with pytest.raises(InputError, match=r"mesh that is stored .* is damaged"):
        dd_iprd.resume("run.h5")


def test_a_converted_file_finds_the_mesh_from_its_own_folder(model):
    assert carry_out("convert", model, "--output", "copy.toml") == 0
    assert dd_iprd.load("copy.toml")._model == dd_iprd.load(model)._model


def test_exports_show_the_surfaces(model):
    pytest.importorskip("gsd")
    assert carry_out("run", model, "--output", "run.h5") == 0
    for form in ("gsd", "h5md", "simularium", "xyz"):
        assert carry_out("export", "run.h5", "--to", form) == 0
    again = GEOMETRY.create_mesh("run.gsd.obj")
    assert (again.volume, again.patch_names) == (8e9, ["cell", "wall"])
    with h5py.File("run.h5md") as file:
        surface = file["parameters/surfaces/0"]
        assert (surface.attrs["name"], surface["vertices"][()].max()) == ("cell", 1000)
    viewed = json.loads(Path("run.simularium").read_text())
    assert viewed["trajectoryInfo"]["typeMapping"]["2"]["name"] == "cell"
    assert len(viewed["spatialData"]["bundleData"][0]["data"]) == 200 * 11 + 18 * 17
    assert Path("run.xyz.tcl").read_text().count("draw triangle") == 12


def test_a_large_mesh_is_thinned_for_pictures_and_keeps_its_form():
    shape, box = shape_of(torus(60)), plain_system([9] * 3).simulation()._model.box
    shown = shape.triangles(box, 2000)
    assert 1000 < len(shown.faces) <= 2000
    assert shape.compiled(box).nearest_spots(shown.corners.mean(axis=1))["distance"].max() < 0.1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"um" }\n[[', '"mm" }\n[[', r"line 10, .*'cell.obj' is larger than the box: along x"),
        ('"um" }\n[[', '"um", shift = [0, 600, 0] }\n[[', "beyond the box: along y .* 1600"),
        ("meshes/cell", "cell", r"'models/cell.obj' cannot be read"),
        ("v0 = [0, 0, 0]", "v0 = [-1000, -1000, -1000]", "difference holds next to nothing"),
        ("v0 =", "v2 =", "in entry 2 of shapes, unknown key 'v2'"),
    ],
)
def test_a_misfit_is_named_with_its_place(model, old, new, message):
    Path(model).write_text(MODEL.replace(old, new))
    with pytest.raises(InputError, match=message):
        dd_iprd.load(model)


def test_combinations_have_limits_and_take_only_solids():
    ball = GEOMETRY.create_sphere([0, 0, 0], 1)
    with pytest.raises(InputError, match="256 shapes"):
        GEOMETRY.create_union([ball] * 257)
    with pytest.raises(InputError, match="entry 2 of shapes is a surface"):
        GEOMETRY.create_union([ball, GEOMETRY.create_plane([0, 0, 0], [0, 0, 1])])
    with pytest.raises(InputError, match="8 levels"):
        for _ in range(9):
            ball = GEOMETRY.create_intersection([ball, GEOMETRY.create_box([0] * 3, [1] * 3)])


def test_a_lens_has_the_volume_and_area_of_its_closed_forms():
    balls = [GEOMETRY.create_sphere([x, 0.1, 0.2], 1) for x in (0, 1)]
    lens, box = GEOMETRY.create_intersection(balls), plain_system([9] * 3).simulation()._model.box
    assert lens.volume == pytest.approx(5 * np.pi / 12, rel=1e-3)
    assert lens.area(box) == pytest.approx(2 * np.pi, rel=4 * np.sqrt(3 / 2**19))


@pytest.mark.parametrize("inclusion", [True, False])
def test_a_meshed_cube_is_the_same_potential_as_a_box(inclusion):
    halves = [GEOMETRY.create_box([-1, -1, -1], [x, 1, 1]) for x in (0.5, 1)]
    results = []
    for shape in (halves[1], shape_of(cube()), GEOMETRY.create_union(halves)):
        system = plain_system([9] * 3, A=1.0)
        system.potentials.add_harmonic_geometry("A", 3.0, shape, inclusion)
        simulation = quiet_simulation(system)
        simulation.add_particles("A", np.random.default_rng(0).uniform(-2, 2, (300, 3)))
        results.append(np.append(*energy_and_forces(simulation)))
    assert results[0][0] > 1
    assert results[1] == pytest.approx(results[0]) and results[2] == pytest.approx(results[0])


def test_a_mesh_converts_absorbs_and_creates():
    system, ring = plain_system([10] * 3, A=0.0, B=0.0, C=0.0, D=0.0), shape_of(torus(12))
    system.compartments.add_geometry({"A": "B"}, "ring", ring)
    system.compartments.add_absorber("sink", "C", ring, inside=False)
    system.reactions.add_creation("source", "D", 500.0, region=ring)
    simulation = quiet_simulation(system)
    for name in "AC":
        simulation.add_random_particles(name, 5000)
    run(simulation, 2, 1.0)
    for name in "BCD":
        points = positions_of(simulation, name)
        assert ring.compiled(simulation._model.box).contains_each(points).all()
        assert_binomial(len(points), *((10**6, 1e-3) if name == "D" else (5000, ring.volume / 1e3)))


def test_a_mesh_beyond_the_box_is_refused_in_python_too():
    system, large = plain_system([1] * 3, A=1.0), shape_of(cube())
    with pytest.raises(InputError, match="larger than the box"):
        system.simulation().add_random_particles("A", 1, region=large)
    system.potentials.add_harmonic_geometry("A", 1.0, large, True)
    with pytest.raises(InputError, match="larger than the box"):
        system.simulation()
