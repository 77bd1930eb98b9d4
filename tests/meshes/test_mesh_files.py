"""Meshes as people save them: read, mended where that is safe, and otherwise refused by place."""

import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from made_meshes import (
    GEOMETRY,
    QUADS,
    cube,
    inverted,
    obj_text,
    ply_bytes,
    shape_of,
    stl_bytes,
    stl_text,
    together,
    torus,
)

import dd_iprd
from dd_iprd import InputError
from dd_iprd.model.geometry import Box

BOX = Box((20, 20, 20), (False,) * 3)
VERTICES, FACES = CUBE = cube(1.5)
OBJ, STL = obj_text(cell=CUBE), stl_text(cell=CUBE)
MIXED = [*QUADS[:5].tolist(), *FACES[10:].tolist()]
RELATIVE = re.sub(r"(?m)^f .*", lambda f: re.sub(r"\d+", lambda n: str(int(n[0]) - 9), f[0]), OBJ)


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return GEOMETRY.create_mesh(name, **options)


def contains(shape, *points):
    return shape.compiled(BOX).contains_each(np.array(points, float)).tolist()


CUBES = {
    "plain.obj": OBJ,
    "windows.OBJ": OBJ.replace("\n", "\r\n").encode("utf-16"),
    "marked.obj": "\ufeff" + OBJ.replace("o cell\n", "").replace(" ", "\t").replace("\n", "\r"),
    "indented.obj": b"# \xb5m\nmtllib none.mtl\n" + OBJ.replace("\n", " # ok\n\n  ").encode(),
    "textured.obj": re.sub(r"(?m)^f .*", lambda f: re.sub(r"(\d+)", r"\1/1/1", f[0]), OBJ),
    "coloured.obj": re.sub(r"(?m)^(v .*)", r"\1 0.5 0.5 0.5", OBJ),
    "continued.obj": OBJ.replace("f 1 2 ", "f 1 2 \\\n"),
    "relative.obj": RELATIVE + "v 9 9 9\n",
    "quads.obj": obj_text(cell=(VERTICES, QUADS)),
    "mixed.obj": obj_text(cell=(VERTICES, MIXED)),
    "halves.obj": obj_text(one=(VERTICES, FACES[:5]), other=(VERTICES, FACES[5:])),
    "text.stl": STL,
    "shouted.stl": ("\ufeff" + STL.upper().replace("\n", "\r\n\r\n")).encode(),
    "wide.stl": STL.encode("utf-16"),
    "keywords.stl": stl_text(solid_vertex=CUBE),
    "binary.stl": stl_bytes(*CUBE),
    "padded.stl": stl_bytes(*CUBE) + b"\n",
    "text.ply": ply_bytes(*CUBE),
    "windows.ply": b"\xef\xbb\xbf" + ply_bytes(*CUBE).replace(b"\n", b"\r\n\r\n"),
    "mixed.ply": ply_bytes(VERTICES, MIXED),
    "little.ply": ply_bytes(VERTICES, QUADS, "binary_little_endian"),
    "blender.ply": ply_bytes(VERTICES, MIXED, "binary_little_endian"),
    "big.ply": ply_bytes(*CUBE, "binary_big_endian"),
}


@pytest.mark.parametrize("name", CUBES)
def test_every_spelling_of_a_cube_is_that_cube(name, in_tmp):
    mesh = read(name, CUBES[name])
    assert (mesh.volume, mesh.area(BOX), mesh.n_faces) == (3.375, 13.5, 12)
    assert contains(mesh, (0, 0, 0), (0.7, 0.7, -0.7), (0, 0, -0.8)) == [True, True, False]


FAULTS = {
    "commas.obj": (OBJ.replace(".", ","), "line 2: .* decimal points"),
    "commas.stl": (STL.replace(".", ","), "line 4: .* decimal points"),
    "commas.ply": (ply_bytes(*CUBE).replace(b".75", b",75"), "line 11: .* decimal points"),
    "short.obj": (OBJ.replace("v 0.75 0.75 0.75", "v 0.75 0.75"), "line 9: .* three numbers"),
    "nan.obj": (OBJ.replace("v 0.75 0.75 0.75", "v 1 nan 1"), "vertex 8 .* finite"),
    "unknown.obj": (OBJ + "f 1 2 9\n", "line 22: .* has 8 vertices"),
    "zero.obj": (OBJ + "f 0 1 2\n", "line 22: .* count from 1"),
    "line.obj": (OBJ + "f 1 2\n", "line 22: .* three vertices"),
    "name.obj": (OBJ.encode().replace(b"cell", b"c\xe9ll"), "line 1: the byte 0xE9"),
    "empty.obj": ("", "holds no faces"),
    "empty.stl": ("solid a\nendsolid a\n", "holds no faces"),
    "points.ply": (ply_bytes(VERTICES, []), "holds no faces"),
    "cut.stl": (stl_bytes(*CUBE)[:-7], "cut short"),
    "cut.ply": (ply_bytes(*CUBE)[:-16], "cannot be read as PLY"),
    "other.ply": (OBJ, "cannot be read as PLY"),
    "cell.blend": (OBJ, r"ends in \.obj, \.stl or \.ply"),
    "hole.obj": (obj_text(cell=(VERTICES, FACES[:-1])), r"hole at \(-0.75, .* 'cell'.* 3 open"),
    "fin.obj": (OBJ + "v 0 0 5\nf 1 2 9\n", "is not closed"),
    "many.obj": (b"v 0 0 0" + b"\nf " * 4_000_001, "the limit is 4,000,000"),
    "many.ply": (ply_bytes(*CUBE).replace(b"face 12", b"face 9000000"), "the limit is 4,000,000"),
    "lying.stl": (bytes(80) + struct.pack("<I", 2**32 - 1), "cut short"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_with_its_place(name, in_tmp):
    with pytest.raises(InputError, match=FAULTS[name][1]) as error:
        read(name, FAULTS[name][0])
    assert name in str(error.value)


def test_without_trimesh_the_remedy_is_named(in_tmp, monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(InputError, match=r"dd_iprd\[meshes\]"):
        read("alone.stl", STL)


def test_objects_and_groups_are_patches_and_can_be_chosen(in_tmp):
    text = obj_text(cell=cube(4), nucleus=inverted(cube(1)))
    text = text.replace("f 1 2 4", "g left side\nf 1 2 4").replace("f 5 7 8", "g (null)\nf 5 7 8")
    both = read("cell.obj", text)
    areas = {name: both.area(BOX, name) for name in both.patch_names}
    assert areas == {"cell": 96, "left": 16, "side": 16, "left side": 16, "nucleus": 6}
    assert both.volume == 64
    assert read("cell.obj", text, objects="nucleus").volume == 1
    with pytest.raises(InputError, match="did you mean 'nucleus'"):
        read("cell.obj", text, objects=["nucleos"])


def test_the_unit_scales_before_the_centre_and_the_shift_move(in_tmp):
    Path("cell.obj").write_text(obj_text(cell=cube(2, (5, 5, 5))))
    geometry = dd_iprd.ReactionDiffusionSystem([1, 1, 1]).geometry
    for unit in ("um", "µm", "1000 nm", 1000, dd_iprd.units.micrometer):
        assert geometry.create_mesh("cell.obj", unit).bounds()[1].tolist() == [6000] * 3
    mesh = geometry.create_mesh("cell.obj", "500 nm", center=[0, 0, "1 um"], shift=[7, 0, 0])
    assert np.array(mesh.bounds()).tolist() == [[-493, -500, 500], [507, 500, 1500]]
    with pytest.raises(InputError, match=r"unit is .* give a length"):
        geometry.create_mesh("cell.obj", "s")


SOME_TURNED = np.where(np.arange(12)[:, None] % 5 == 0, FACES[:, ::-1], FACES)
# Vertex 8 halves an edge on one side only, and a triangle without area fills the slit.
SLIT = [[0, 8, 3], [8, 1, 3], [0, 1, 8], *FACES[1:]]
MENDED = {
    "inside out": inverted(CUBE),
    "some turned": (VERTICES, SOME_TURNED),
    "repeated": (VERTICES, np.vstack((FACES, FACES[:3]))),
    "two-sided": (VERTICES, np.vstack((FACES, FACES[:, ::-1]))),
    "collapsed": (VERTICES, np.vstack((FACES, [[0, 0, 1], [2, 2, 2]]))),
    "slit": (np.vstack((VERTICES, VERTICES[:2].mean(axis=0))), np.array(SLIT)),
    "loose": (VERTICES[FACES.ravel()] + 1e-8 * np.sin(np.arange(36))[:, None], np.arange(36)),
}


@pytest.mark.parametrize("name", MENDED)
def test_a_mended_cube_faces_outwards_and_can_be_walked_round(name):
    mesh = shape_of((MENDED[name][0], MENDED[name][1].reshape(-1, 3)))
    assert (mesh.volume, mesh.area(BOX)) == pytest.approx((3.375, 13.5))
    compiled = mesh.compiled(BOX)
    spots = compiled.nearest_spots(np.array([[-2, 0.1, z] for z in (-0.3, 0.2)]))
    assert spots["normal"] == pytest.approx(np.array([[-1, 0, 0]] * 2), abs=1e-6)
    ends = compiled.walks(spots["x"], spots["face"], [[0, -3, 0]] * 2)
    assert ends["x"] == pytest.approx(spots["x"] * [-1, -1, 1], abs=1e-6)


BODIES = {
    "cavity": ([cube(4), inverted(cube(2))], 56, [False, True]),
    "all inside out": ([inverted(cube(4)), cube(2)], 56, [False, True]),
    "island": ([cube(4), inverted(cube(2)), inverted(cube(1))], 57, [True, True]),
    "nested": ([cube(4), cube(2)], 64, [True, True]),
    "beside": ([cube(1), inverted(cube(1, (1.5, 0, 0)))], 2, [True, True]),
    "on an edge": ([cube(1), inverted(cube(1, (1, 1, 0)))], 2, [True, False]),
    "face to face": ([cube(1), cube(1, (1, 0, 0))], 2, [True, False]),
    "overlapping": ([cube(2), inverted(cube(2, (1, 0.5, 0.5)))], 13.75, [True, True]),
}


@pytest.mark.parametrize("name", BODIES)
def test_a_cavity_stays_and_any_other_body_is_turned(name):
    bodies, volume, expected = BODIES[name]
    mesh = shape_of(together(*bodies))
    assert mesh.volume == pytest.approx(volume, rel=1e-3)
    assert contains(mesh, (0, 0, 0), (1.7, 0, 0)) == expected


def test_a_face_that_is_not_convex_keeps_its_area():
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    vertices = [(x, y, z) for z in (0, 1) for x, y in outline]
    walls = [[k, (k + 1) % 8, (k + 1) % 8 + 8, k + 8] for k in range(8)]
    mesh = shape_of((vertices, [[*range(7, -1, -1)], [*range(8, 16)], *walls]))
    assert (mesh.volume, mesh.area(BOX)) == pytest.approx((7, 2 * 7 + 16))
    dart = shape_of(([(0, 0, 0), (2, 1, 0), (4, 0, 0), (2, 3, 0)], [[0, 1, 2, 3]]), closed=False)
    assert (dart.is_surface, dart.area(BOX)) == (True, 4)


def test_arrays_name_their_patches_and_their_faults():
    vertices, faces = torus(8)
    is_upper = vertices[faces].mean(axis=1)[:, 2] > 0
    mesh = shape_of((vertices, faces), patches={"upper": is_upper, "first": range(128)})
    assert mesh.area(BOX, "upper") == pytest.approx(mesh.area(BOX) / 2)
    assert mesh.area(BOX, "first") == pytest.approx(mesh.area(BOX) / 2)
    assert len(mesh.patches) == 4
    for options, message in [
        ({"faces": faces + 1}, "count them from 0"),
        ({"faces": faces + 0.5}, "numbers of three or more vertices"),
        ({"faces": [[0, 1, 2], [0, 1, 3]]}, "not closed"),
        ({"patches": {"far": [999]}}, "'far' holds 999"),
        ({"file": "cell.obj"}, "either a file, or vertices and faces"),
    ]:
        with pytest.raises(InputError, match=message):
            GEOMETRY.create_mesh(**{"vertices": vertices, "faces": faces} | options)
