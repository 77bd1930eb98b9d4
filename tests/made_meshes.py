"""Meshes for tests, as vertices and faces, and as the files that programs save."""

import itertools
import struct

import numpy as np

from dd_iprd.api.building.geometry import Geometry
from dd_iprd.api.unit_system import UnitSystem

GEOMETRY = Geometry(UnitSystem(None))
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)


def cube(side=2.0, center=(0, 0, 0)):
    vertices = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * side + center
    return vertices, QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def torus(n=24, radius=3.0, tube=1.2, bumps=0.0):
    """With 4 n^2 triangles."""
    u, v = np.meshgrid(np.arange(2 * n) * np.pi / n, np.arange(n) * 2 * np.pi / n, indexing="ij")
    tube = tube * (1 + bumps * np.sin(5 * u) * np.cos(3 * v))
    ring = radius + tube * np.cos(v)
    vertices = np.stack((ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)), axis=2)
    a = np.arange(2 * n * n).reshape(2 * n, n)
    b = np.roll(a, -1, axis=0)
    c, d = np.roll(b, -1, axis=1), np.roll(a, -1, axis=1)
    return vertices.reshape(-1, 3), np.stack((a, b, c, a, c, d), axis=2).reshape(-1, 3)


def inverted(mesh):
    return mesh[0], mesh[1][:, ::-1]


def together(*meshes):
    firsts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    faces = [faces + first for (_, faces), first in zip(meshes, firsts, strict=False)]
    return np.concatenate([vertices for vertices, _ in meshes]), np.concatenate(faces)


def shape_of(mesh, **options):
    return GEOMETRY.create_mesh(vertices=mesh[0], faces=mesh[1], **options)


def obj_text(**objects):
    lines, first = [], 1
    for name, (vertices, faces) in objects.items():
        lines += [f"o {name}", *(f"v {x!r} {y!r} {z!r}" for x, y, z in vertices.tolist())]
        lines += ["f " + " ".join(str(first + corner) for corner in face) for face in faces]
        first += len(vertices)
    return "\n".join(lines) + "\n"


def stl_text(**solids):
    lines = []
    for name, (vertices, faces) in solids.items():
        lines.append(f"solid {name}")
        for corners in vertices[faces].tolist():
            lines += ["  facet normal 0 0 0", "    outer loop"]
            lines += [f"      vertex {x!r} {y!r} {z!r}" for x, y, z in corners]
            lines += ["    endloop", "  endfacet"]
        lines.append(f"endsolid {name}")
    return "\n".join(lines) + "\n"


def stl_bytes(vertices, faces):
    rows = [struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in vertices[faces]]
    return (
        b"solid, as some programs begin".ljust(80) + struct.pack("<I", len(rows)) + b"".join(rows)
    )


def ply_bytes(vertices, faces, encoding="ascii"):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment in µm\nelement vertex {len(vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    ).encode()
    if encoding == "ascii":
        rows = [*vertices.tolist(), *([len(face), *face] for face in faces)]
        return header + "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    order = "<" if "little" in encoding else ">"
    rows = [struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces]
    return header + vertices.astype(f"{order}f4").tobytes() + b"".join(rows)
