"""`Trajectory`: a stored run. Nothing is read before it is asked for."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis import records
from ...analysis.events import kbt_at
from ...analysis.frames import model_of
from ...analysis.stacking import frame_of, replica_pieces
from ...analysis.tables import column_units, table_pieces
from ...formats.readdy_reader import open_run
from ...formats.xyz import write_vmd_script, write_xyz
from ...model import checks
from ...model.errors import InputError, SettingError
from ...model.reactions import kind_of
from ...model.recording import CHECKPOINT_TRAJECTORY, pressure_of, trajectory_series
from ...storage.reader import Columns, StoredRun, replicas_of
from ..arguments import checked_path
from ..particles import TrajectoryParticle
from ..peers.readdy_tables import PrivateTables, TypeName
from ..types import Counts, DataFrame, FilePath, Floats, Integers, Measure, Ragged, Steps
from .notebook_view import NotebookView
from .outputs import require

_XYZ = np.dtype([("x", "f8"), ("y", "f8"), ("z", "f8")])
_REACTION_GROUPS = ("reactions", "spatial_topology_reactions", "structural_topology_reactions")
_VECTOR_KINDS = ("particle_positions", "forces")


@dataclass(frozen=True)
class ReactionInfo:
    """A stored particle reaction, with a bare rate per time and bare distances."""

    name: str
    type: str
    reaction_id: int
    rate: float
    educt_distance: float
    product_distance: float
    educt_types: list[str]
    product_types: list[str]

    @property
    def n_educts(self) -> int:
        """The number of particles that go in, a catalyst included."""
        return len(self.educt_types)

    @property
    def n_products(self) -> int:
        """The number of particles that come out, a catalyst included."""
        return len(self.product_types)


class Trajectory(PrivateTables):
    """A stored run. Numbers are bare, in the run's units, and times are step numbers.

    T is the number of samples, and particles are in id order. It also opens ReaDDy's own files,
    whose particles keep their order. `name` is that of a recorded trajectory, and `replica` counts
    from 0. Nothing here is collective.
    """

    def __init__(self, filename: FilePath, name: str = "", *, replica: int = 0) -> None:
        filename = checked_path("filename", filename)
        if not os.path.exists(filename):
            raise SettingError(f"there is no file {filename!r}; check its name and folder.")
        self._run, self._name = open_run(filename, replica), name
        self._model = self._run.model
        self._species: list[str] = [species["name"] for species in self._model["species"]]

    @property
    def kbt(self) -> float:
        """The thermal energy."""
        return float(self._model["kbt"])

    @property
    def box_size(self) -> Floats:
        """(3,) the lengths of the box along x, y and z."""
        return np.array(self._model["box"]["size"])

    @property
    def box_volume(self) -> float:
        """The product of the box's three lengths."""
        return float(math.prod(self._model["box"]["size"]))

    @property
    def periodic_boundary_conditions(self) -> list[bool]:
        """(3,) whether x, y and z are periodic."""
        return list(self._model["box"]["periodic"])

    @property
    def diffusion_constants(self) -> dict[str, float | tuple[float, ...]]:
        """An area per time for each species, or three, for x, y and z."""
        return {
            s["name"]: tuple(s.get("axis_constants") or ()) or s["diffusion_constant"]
            for s in self._model["species"]
        }

    @property
    def particle_types(self) -> dict[str, int]:
        """The id of each species, by its name."""
        return {name: index for index, name in enumerate(self._species)}

    @property
    def reactions(self) -> list[ReactionInfo]:
        """The reactions of free particles, in the order in which they were added."""
        infos = []
        for index, r in enumerate(self._model["reactions"]):
            kind = kind_of(r["educts"], r["products"])
            before, after = (0.0, r["distance"]) if kind == "fission" else (r["distance"], 0.0)
            infos.append(
                ReactionInfo(
                    r["name"],
                    kind,
                    r.get("id", index),
                    r["rate"],
                    before,
                    after,
                    r["educts"],
                    r["products"],
                )
            )
        return infos

    @cached_property  # ReaDDy has none, so a subclass may set its own
    def seed(self) -> int | None:
        """The run's seed. None in ReaDDy's files."""
        return self._run.provenance.get("seed")

    @cached_property
    def timestep(self) -> float | None:
        """The time of one step. None in ReaDDy's files, and after a custom loop."""
        return self._run.provenance.get("timestep") or None

    def species_name(self, id: int) -> str:
        """The name of the species with this id."""
        return self._species[checks.whole("id", id, 0, len(self._species) - 1)]

    @property
    def topology_types(self) -> dict[str, int]:
        """The id of each topology type and kind of molecule, by its name."""
        names = enumerate(self._model["topology_types"])
        return {TypeName(name): index for index, name in names if name}

    def topology_type_name(self, type_id: int) -> str:
        """The name of the topology type with this id."""
        names: list[str] = self._model["topology_types"]
        return TypeName(names[checks.whole("type_id", type_id, 0, len(names) - 1)])

    def is_topology_particle_type(self, particle_type: str | int) -> bool:
        """Whether a species, given by its name or id, is one for the members of topologies."""
        name = particle_type if isinstance(particle_type, str) else self.species_name(particle_type)
        index = self._species.index(checks.one_of("particle_type", name, self._species, "species"))
        return bool(self._model["species"][index]["in_topologies"])

    def __len__(self) -> int:
        series = trajectory_series(self._name)
        return len(self._run.steps(series)) if series in self._run.series else 0

    def read(self) -> list[list[TrajectoryParticle]]:
        """One list of particles for each frame. `to_numpy` is much faster."""
        series = self._series("trajectory", trajectory_series(self._name))
        flavors = ["TOPOLOGY" if s["in_topologies"] else "NORMAL" for s in self._model["species"]]
        return [
            [
                TrajectoryParticle(self._species[species], id, position, flavors[species], step)
                for species, id, position in zip(
                    *(frame[key].tolist() for key in ("species", "id", "position")), strict=True
                )
            ]
            for step, frame in zip(
                self._run.steps(series).tolist(), self._frames(series), strict=True
            )
        ]

    def to_numpy(
        self, name: str = "", start: int | None = None, stop: int | None = None
    ) -> tuple[Counts, Floats, Counts, Counts]:
        """Counts (T,), positions (T, N, 3), species ids (T, N) and ids (T, N), padded with 0."""
        series = self._series("trajectory", trajectory_series(name or self._name))
        counts = np.diff(self._run.values(series, "particles/end"), prepend=0)[start:stop].astype(
            np.uint64
        )
        shape = len(counts), int(counts.max(initial=0))
        positions, species, ids = (
            np.zeros((*shape, 3)),
            np.zeros(shape, np.uint64),
            np.zeros(shape, np.uint64),
        )
        for index, frame in enumerate(self._frames(series, slice(start, stop))):
            rows = index, slice(len(frame["id"]))
            positions[rows], species[rows], ids[rows] = (
                frame["position"],
                frame["species"],
                frame["id"],
            )
        return counts, positions, species, ids

    def read_observable_particles(
        self, data_set_name: str = ""
    ) -> tuple[Steps, Ragged, Ragged, Ragged]:
        """Steps (T,), then T arrays each of species ids (n,), ids (n,), positions (n, 3)."""
        series = self._series("particles", data_set_name or "particles")
        frames = list(self._frames(series))
        return (
            self._run.steps(series),
            _ragged([frame["species"] for frame in frames]),
            _ragged([frame["id"].astype(np.uint64) for frame in frames]),
            _ragged([frame["position"] for frame in frames]),
        )

    def read_observable_particle_positions(self, data_set_name: str = "") -> tuple[Steps, Ragged]:
        """Steps (T,) and T arrays (n,) of lengths, with the fields x, y and z."""
        return self._vectors("particle_positions", data_set_name, "position")

    def read_observable_forces(self, data_set_name: str = "forces") -> tuple[Steps, Ragged]:
        """Steps (T,) and T arrays (n,) of energies per length, with the fields x, y and z."""
        return self._vectors("forces", data_set_name, "force")

    def read_observable_number_of_particles(
        self, data_set_name: str = "n_particles"
    ) -> tuple[Steps, Counts]:
        """Steps (T,) and counts (T, number of species asked for)."""
        steps, counts = self._values("number_of_particles", data_set_name)
        return steps, counts.astype(np.uint64)

    def read_observable_concentration(
        self, data_set_name: str = "concentration"
    ) -> tuple[Steps, Floats]:
        """Steps (T,), and numbers per volume, or per area, (T, number of species asked for)."""
        return self._values("concentration", data_set_name)

    def read_observable_energy(self, data_set_name: str = "energy") -> tuple[Steps, Floats]:
        """Steps (T,) and total potential energies (T,)."""
        return self._values("energy", data_set_name)

    def read_observable_reaction_counts(
        self, data_set_name: str = "reaction_counts"
    ) -> tuple[Steps, dict[str, dict[str, Counts]]]:
        """Steps (T,), and for each kind of reaction a dict from name to counts (T,)."""
        steps, counts = self._values("reaction_counts", data_set_name)
        about, columns = self._run.series[data_set_name], counts.T.astype(np.uint64)
        rows = list(zip(about["groups"], about["names"], columns, strict=True))
        return steps, {
            title: {name: column for its, name, column in rows if its == group}
            for group, title in enumerate(_REACTION_GROUPS)
        }

    def read_observable_molecule_counts(
        self, data_set_name: str = "molecule_counts"
    ) -> tuple[Steps, dict[str, Integers]]:
        """Steps (T,), and counts (T,) under names such as "FREE receptor" and "BONDS dimer"."""
        steps, counts = self._values("molecule_counts", data_set_name)
        return steps, dict(zip(self._run.series[data_set_name]["names"], counts.T, strict=True))

    def read_observable_bonds(
        self, data_set_name: str = "topologies"
    ) -> tuple[Steps, list[Integers]]:
        """Steps (T,), and T arrays (n, 2) of bound sites' ids, from the topologies observable."""
        series = self._series("topologies", data_set_name)
        frames = self._run.ordered_frames(series, "bonds")
        return self._run.steps(series), [np.column_stack((f["id"], f["mate"])) for f in frames]

    @property
    def n_replicas(self) -> int:
        """The number of runs in the file."""
        return self._run.n_replicas

    def read_replica_statistics(
        self, data_set_name: str
    ) -> tuple[Steps, Floats | dict[str, Floats], Floats | dict[str, Floats]]:
        """Steps (T,), and the mean and the standard deviation over the replicas.

        Both have the shape of the series, or are dicts of (T,) if its columns have names.
        """
        run = self._run
        if not isinstance(run, StoredRun) or not run.is_set:
            raise InputError(f"{run.path!r} holds one run; make a set of them with --replicas.")
        steps, mean, deviation = run.statistics(
            checks.one_of("data_set_name", data_set_name, run.summarised(), "series")
        )
        if names := run.series[data_set_name].get("names"):
            return (
                steps,
                dict(zip(names, mean.T, strict=True)),
                dict(zip(names, deviation.T, strict=True)),
            )
        return steps, mean, deviation

    def read_observable_topologies(
        self, data_set_name: str = "topologies", start: int | None = None, stop: int | None = None
    ) -> tuple[list[int], list[list[records.TopologyRecord]]]:
        """Steps (T,), and T lists of topologies. `start` and `stop` count frames."""
        series, span = self._series("topologies", data_set_name), slice(start, stop)
        frames = records.topology_frames(self._run, series, span)
        return self._run.steps(series)[span].tolist(), list(frames)

    def read_observable_reactions(
        self, data_set_name: str = "reactions"
    ) -> tuple[Steps, list[list[records.ReactionRecord]]]:
        """Steps (T,), and T lists of the events that took place in that step."""
        series, kinds = (
            self._series("reactions", data_set_name),
            [(r.name, r.type) for r in self.reactions],
        )
        kinds += records.reaction_kinds(model_of(self._run))[len(kinds) :]
        frames = self._run.ordered_frames(series, "events")
        return self._run.steps(series), [records.reaction_records(frame, kinds) for frame in frames]

    def read_observable_virial(self, data_set_name: str = "virial") -> tuple[Steps, Floats]:
        """Steps (T,) and virials (T, 3, 3), which are energies."""
        return self._values("virial", data_set_name)

    def read_observable_pressure(self, data_set_name: str = "_pressure") -> tuple[Steps, Floats]:
        """Steps (T,) and pressures (T,), as energies per volume."""
        steps, virials = self.read_observable_virial(f"virial{data_set_name}")
        _, counts = self.read_observable_number_of_particles(f"n_particles{data_set_name}")
        return steps, pressure_of(
            counts.sum(axis=1), virials, kbt_at(self._run, steps), self.box_volume
        )

    def read_observable_rdf(self, data_set_name: str = "rdf") -> tuple[Steps, Floats, Floats]:
        """Steps (T,), bin centres (B,) and values (T, B)."""
        return self._binned("rdf", data_set_name)

    def read_observable_density_profile(
        self, data_set_name: str = "density_profile"
    ) -> tuple[Steps, Floats, Floats]:
        """Steps (T,), bin centres (B,) and particles per volume (T, B)."""
        return self._binned("density_profile", data_set_name)

    def read_observable_mean_squared_displacement(
        self, data_set_name: str = "mean_squared_displacement"
    ) -> tuple[Steps, Floats]:
        """Steps (T,) and areas (T,), which are NaN once none of the first particles is left."""
        steps, values = self._values("mean_squared_displacement", data_set_name)
        return steps, np.where(self._run.values(data_set_name, "count"), values, np.nan)

    def read_observable_cluster_sizes(
        self, data_set_name: str = "cluster_sizes"
    ) -> tuple[Steps, list[Integers]]:
        """Steps (T,), and T arrays whose entry k counts the clusters of size k."""
        steps, singles, compositions = self.read_observable_cluster_compositions(data_set_name)
        return steps, list(map(records.cluster_histogram, singles, compositions))

    def read_observable_cluster_compositions(
        self, data_set_name: str = "cluster_sizes"
    ) -> tuple[Steps, Integers, list[Integers]]:
        """Steps (T,), singles (T, K) by kind, and T arrays (n, K) of the larger clusters."""
        series = self._series("cluster_sizes", data_set_name)
        frames = [frame["composition"] for frame in self._run.ordered_frames(series, "clusters")]
        return self._run.steps(series), self._run.values(series, "singles"), frames

    def list_checkpoints(self) -> list[dict[str, int]]:
        """The "number" and the "step" of each checkpoint in the file."""
        series = trajectory_series(CHECKPOINT_TRAJECTORY)
        steps = self._run.steps(series).tolist() if series in self._run.series else []
        return [{"number": number, "step": step} for number, step in enumerate(steps)]

    def convert_to_xyz(
        self,
        xyz_filename: FilePath | None = None,
        generate_tcl: bool = True,
        tcl_with_grid: bool = False,
        particle_radii: Mapping[str, Measure] | None = None,
        color_ids: dict[str, int] | None = None,
        draw_box: bool = False,
    ) -> None:
        """Writes FILE.xyz, or the file named, and beside it a script for `vmd -e`.

        `particle_radii` and `color_ids` go by species. The radii are lengths in the run's unit.
        """
        target = (
            f"{self._run.path}.xyz"
            if xyz_filename is None
            else checked_path("xyz_filename", xyz_filename)
        )
        if os.path.exists(target) and os.path.samefile(target, self._run.path):
            raise checks.refuse("xyz_filename", target, "name a file other than the run")
        radii = {
            name: checks.non_negative("a radius", getattr(radius, "magnitude", radius))
            for name, radius in (particle_radii or {}).items()
        }
        colours = {name: checks.whole("a colour id", id) for name, id in (color_ids or {}).items()}
        write_xyz(self._run, self._series("trajectory", trajectory_series(self._name)), target)
        if generate_tcl:
            write_vmd_script(self._run, target, radii, colours, tcl_with_grid, draw_box)

    def to_dataframe(self, data_set_name: str, *, all_replicas: bool = False) -> DataFrame:
        """A pandas data frame of the trajectory or of an observable, by its stored name.

        With `all_replicas` it holds every run of a set, and begins with the column "replica".
        """
        require("pandas", "a data frame")
        name = checks.one_of("data_set_name", data_set_name, self._run.series, "series")
        if checks.flag("all_replicas", all_replicas):
            frame = frame_of(replica_pieces(replicas_of(self._run), name))
        else:
            frame = frame_of(table_pieces(self._run, name))
        frame.attrs["units"] = column_units(self._run, name)
        return frame

    def save_report(
        self, filename: FilePath, radii: dict[str, float] | None = None, overwrite: bool = False
    ) -> None:
        """A page, a picture or a movie, as `filename` ends in .html, .png, .gif or .mp4."""
        from .report import save_report

        target, overwrite = (
            Path(checked_path("filename", filename)),
            checks.flag("overwrite", overwrite),
        )
        save_report(self._run, target, radii or {}, overwrite)

    def __repr__(self) -> str:
        run = self._run
        replicas = f", {run.n_replicas:,} replicas" * (run.n_replicas > 1)
        series = checks.shown(list(run.series))
        return f"<Trajectory {run.path!r}: {len(self._species):,} species{replicas}, with {series}>"

    def show(
        self, frames: int | slice | None = None, radii: dict[str, float] | None = None
    ) -> NotebookView:
        """A 3D view of the recorded frames, which a notebook displays. `radii` goes by species.

        The notebook keeps the frames, so those of a long run are picked evenly. To see others, give
        `frames`: an index such as -1, or a slice such as `slice(100, 120)`.
        """
        from .report import notebook_view

        return notebook_view(self._run, radii or {}, frames)

    def _repr_html_(self) -> str:
        from .report import notebook_summary

        return notebook_summary(self._run)

    def _binned(self, kind: str, name: str) -> tuple[Steps, Floats, Floats]:
        steps, values = self._values(kind, name)
        return steps, records.rdf_centres(self._run, name), values

    def _series(self, kind: str, name: str) -> str:
        # ReaDDy's files do not tell positions from forces.
        kinds = _VECTOR_KINDS if kind in _VECTOR_KINDS and not self._run.provenance else (kind,)
        stored = [series for series, about in self._run.series.items() if about["kind"] in kinds]
        if name not in stored:
            remedy = checks.suggestion(name, stored) if stored else "record it before the run."
            raise InputError(f"{self._run.path!r} holds no {kind} named {name!r}; {remedy}")
        return name

    def _values(self, kind: str, name: str) -> tuple[Steps, NDArray[Any]]:
        return self._run.steps(self._series(kind, name)), self._run.values(name)

    def _vectors(self, kind: str, name: str, column: str) -> tuple[Steps, NDArray[Any]]:
        series = self._series(kind, name or kind)
        vectors = [frame[column].view(_XYZ).reshape(-1) for frame in self._frames(series)]
        return self._run.steps(series), _ragged(vectors)

    def _frames(self, series: str, frames: slice = slice(None)) -> Iterator[Columns]:
        return self._run.ordered_frames(series, "particles", frames)


def _ragged(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return np.fromiter(arrays, object, len(arrays))
