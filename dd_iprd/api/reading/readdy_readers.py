"""The file readers of ReaDDy's deeper modules. They take its files and ours alike."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...formats.readdy_layout import REACTION
from ...model.errors import InputError
from ..particles import TrajectoryParticle
from ..types import FilePath
from .trajectory import Trajectory


def get_particle_types(filename: FilePath) -> dict[str, dict[str, Any]]:
    return Trajectory(filename)._particle_types


def get_particle_types_list(fname: FilePath) -> list[bytes]:
    return [name.encode() for name in Trajectory(fname).particle_types]


def get_topology_types(filename: FilePath) -> dict[str, int]:
    return Trajectory(filename).topology_types


def get_diffusion_constants(filename: FilePath) -> dict[str, float | tuple[float, ...]]:
    return Trajectory(filename).diffusion_constants


def get_reactions(filename: FilePath) -> dict[str, Any]:
    """By name, a row of ReaDDy's table of reactions."""
    run, rows = Trajectory(filename), {}
    ids = run.particle_types
    for r in run.reactions:
        rows[r.name] = row = np.zeros((), REACTION)
        row["name"], row["id"] = r.name.encode(), r.reaction_id
        for key in ("n_educts", "n_products", "rate", "educt_distance", "product_distance"):
            row[key] = getattr(r, key)
        row["educt_types"][: r.n_educts] = [ids[name] for name in r.educt_types]
        row["product_types"][: r.n_products] = [ids[name] for name in r.product_types]
    return rows


def get_spatial_topology_reactions(filename: FilePath) -> dict[int, str]:
    return Trajectory(filename)._spatial_topology_reaction_mapping


def get_structural_topology_reactions(filename: FilePath) -> dict[int, str]:
    return Trajectory(filename)._structural_topology_reaction_mapping


def read_trajectory(filename: FilePath, name: str = "") -> list[list[TrajectoryParticle]]:
    return Trajectory(filename, name).read()


def trajectory_length(filename: FilePath, name: str = "") -> int:
    return len(Trajectory(filename, name))


def load_trajectory_to_npy(
    filename: FilePath,
    name: str = "",
    begin: int | None = 0,
    end: int | None = None,
    stride: int | None = None,
) -> tuple[Any, ...]:
    return tuple(array[::stride] for array in Trajectory(filename).to_numpy(name, begin, end))


def convert_trajectory_to_xyz(
    filename: FilePath,
    name: str = "",
    xyz_filename: FilePath | None = None,
    generate_tcl: bool = True,
    tcl_with_grid: bool = False,
    particle_radii: dict[str, float] | None = None,
    color_ids: dict[str, int] | None = None,
    box_size: Any = None,
) -> None:
    """With any `box_size`, it draws the run's box."""
    Trajectory(filename, name).convert_to_xyz(
        xyz_filename, generate_tcl, tcl_with_grid, particle_radii, color_ids, box_size is not None
    )


def is_readdy_trajectory_file(h5file: FilePath) -> bool:
    try:
        return any(
            about["kind"] == "trajectory" for about in Trajectory(h5file)._run.series.values()
        )
    except InputError:
        return False


class TrajectoryReader:
    """A slice of it is a list of frames, each a list of particles."""

    def __init__(self, h5file: FilePath, name: str = "") -> None:
        self._trajectory = Trajectory(h5file, name)
        self.n_frames = len(self._trajectory)

    def __getitem__(self, frames: slice) -> list[list[SimpleNamespace]]:
        ids = self._trajectory.particle_types
        return [
            [
                SimpleNamespace(
                    type_id=ids[p.type],
                    t=p.t,
                    id=p.id,
                    position=np.array(p.position),
                    flavor=int(p.flavor == "TOPOLOGY"),
                )
                for p in frame
            ]
            for frame in self._trajectory.read()[frames]
        ]
