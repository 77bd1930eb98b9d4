"""The workload of particles that diffuse in a mesh, in nm and ns. It is loaded by its path."""

import itertools
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Points = NDArray[np.float64]

_RADIUS, _BUMPS, _SIDE = 1000.0, 0.15, 2400.0
_DIFFUSION_CONSTANT = 0.01
_CUTS = 71  # of each edge of an icosahedron, which makes 100,820 triangles with edges of 17 nm


def _radii(directions: _Points) -> _Points:
    x, y, z = directions.T
    radii: _Points = _RADIUS * (1 + _BUMPS * np.sin(4 * x + 1) * np.sin(3 * y) * np.cos(5 * z))
    return radii


@cache
def _triangles(n_cuts: int) -> _Points:
    """(20 n_cuts^2, 3, 3) the corners of a bumpy ball, anticlockwise from outside."""
    golden = (1 + 5**0.5) / 2
    signs = itertools.product((-1, 1), (-golden, golden), range(3))
    tips = np.array([np.roll([0, a, b], turn) for a, b, turn in signs])
    sides = tips[list(itertools.combinations(range(12), 3))]
    sides = sides[(np.linalg.norm(sides - np.roll(sides, 1, axis=1), axis=2) < 2.1).all(axis=1)]
    sides = np.where(np.linalg.det(sides)[:, None, None] > 0, sides, sides[:, ::-1])
    i, j = np.indices((n_cuts, n_cuts)).reshape(2, -1)
    starts = np.column_stack((n_cuts - i - j, i, j))[:, None]
    upright = starts[i + j < n_cuts] + np.array([[0, 0, 0], [-1, 1, 0], [-1, 0, 1]])
    hanging = starts[i + j < n_cuts - 1] + np.array([[-1, 1, 0], [-2, 1, 1], [-1, 0, 1]])
    weights = np.concatenate((upright, hanging)).reshape(-1, 3, 1)
    # Rounded, so that a corner has the same bits in all its triangles.
    points = (weights * sides[:, None]).sum(axis=2).reshape(-1, 3).round(6)
    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    corners: _Points = (directions * _radii(directions)[:, None]).reshape(-1, 3, 3)
    return corners


def _mesh_for(n_particles: int) -> _Points:
    """With about as many triangles as particles."""
    return _triangles(max(round(_CUTS * (n_particles / 100_000) ** 0.5), 12))


def _positions(n_particles: int) -> _Points:
    """Uniform in the ball, but for a skin in which its triangles may cut corners."""
    points = np.random.default_rng(1).uniform(-_SIDE / 2, _SIDE / 2, (5 * n_particles + 100, 3))
    lengths = np.linalg.norm(points, axis=1)
    inside: _Points = points[lengths < 0.99 * _radii(points / lengths[:, None])]
    return inside[:n_particles]


def simulation(program: Any, n_particles: int, has_mesh: bool) -> Any:
    system = program.ReactionDiffusionSystem([_SIDE] * 3)
    if has_mesh:
        vertices = _mesh_for(n_particles).reshape(-1, 3)
        faces = np.arange(len(vertices)).reshape(-1, 3)
        system.surfaces.add("cell", system.geometry.create_mesh(vertices=vertices, faces=faces))
    system.add_species("A", _DIFFUSION_CONSTANT)
    made = system.simulation()
    made.add_particles("A", _positions(n_particles))
    return made


def smoldyn_configuration(n_particles: int) -> str:
    panels = _mesh_for(n_particles).reshape(-1, 9).tolist()
    lines = ["dim 3", *(f"boundaries {axis} {-_SIDE / 2} {_SIDE / 2} p" for axis in range(3))]
    lines += ["species A", f"difc A {_DIFFUSION_CONSTANT}"]
    lines += ["start_surface cell", "action both all reflect"]
    lines += ["panel tri " + " ".join(map(repr, panel)) for panel in panels]
    lines += ["end_surface"]
    lines += [f"mol 1 A {x!r} {y!r} {z!r}" for x, y, z in _positions(n_particles).tolist()]
    return "\n".join(lines)
