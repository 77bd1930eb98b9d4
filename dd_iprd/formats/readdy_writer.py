"""Writes a stored run, frame by frame, as a file that ReaDDy's own `Trajectory` reads."""

import json
import math
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..analysis.records import rdf_centres, topology_frames
from ..model.reactions import kind_of
from ..model.topologies import SPATIAL_FORMS
from ..storage.guarded import new_hdf5
from ..storage.reader import Source
from . import readdy_layout as layout


def write_readdy(run: Source, path: str) -> list[str]:
    """Returns what ReaDDy has no place for."""
    with new_hdf5(path) as file:
        writer = _Writer(run, file.create_group("readdy"))
        left_out = [
            name for name, about in run.series.items() if not writer.add(name, about["kind"])
        ]
    creations = [r["name"] for r in run.model["reactions"] if not r["educts"]]
    lost = [f"the observable {n!r}" for n in left_out] + [f"the creation {n!r}" for n in creations]
    has_other_events = len(run.provenance.get("reactions", ())) > len(run.model["reactions"])
    if has_other_events and any(about["kind"] == "reactions" for about in run.series.values()):
        lost.append("the records of the events of topologies and molecules")
    return lost


class _Writer:
    def __init__(self, run: Source, root: h5py.Group) -> None:
        self._run, self._root, self._model = run, root, run.model
        self._ids = {species["name"]: index for index, species in enumerate(run.model["species"])}
        self._reactions = {k: r for k, r in enumerate(run.model["reactions"]) if r["educts"]}
        self._write_config(root.create_group("config"))

    def _write_config(self, config: h5py.Group) -> None:
        model, box = self._model, self._model["box"]
        general = {"box_size": box["size"], "box_volume": math.prod(box["size"])}
        config["general"] = np.bytes_(
            json.dumps(general | {"kbt": model["kbt"], "pbc": box["periodic"]}) + " "
        )
        config["serialization_version"] = np.array([layout.SERIALIZATION_VERSION], "i4")
        species = [
            (
                s["name"].encode(),
                k,
                s["diffusion_constant"],
                b"TOPOLOGY" if s["in_topologies"] else b"NORMAL",
            )
            for k, s in enumerate(model["species"])
        ]
        types = [(name.encode(), k) for k, name in enumerate(model["topology_types"]) if name]
        rules = [
            (r["name"].encode(), k, r["form"] in SPATIAL_FORMS)
            for k, r in enumerate(model["topology_reactions"])
        ]
        for name, rows, dtype in (
            ("particle_types", species, layout.SPECIES),
            (
                "registered_reactions",
                [self._reaction_row(k) for k in self._reactions],
                layout.REACTION,
            ),
            ("topology_types", types, layout.TOPOLOGY_TYPE),
            (
                "spatial_topology_reactions",
                [(n + b":", k) for n, k, near in rules if near],
                layout.SPATIAL,
            ),
            (
                "structural_topology_reactions",
                [(n, k) for n, k, near in rules if not near],
                layout.STRUCTURAL,
            ),
        ):
            if rows:
                config[name] = np.array(rows, dtype)

    def _reaction_row(self, index: int) -> tuple[Any, ...]:
        r = self._reactions[index]
        distances = (r["distance"], 0) if len(r["educts"]) == 2 else (0, r["distance"])
        sides = r["educts"], r["products"]
        return (
            r["name"].encode(),
            index,
            *map(len, sides),
            r["rate"],
            *distances,
            *map(self._pair, sides),
        )

    def _pair(self, names: list[str]) -> list[int]:
        return [*(self._ids[name] for name in names), 0, 0][:2]

    def add(self, name: str, kind: str) -> bool:
        """Returns whether ReaDDy knows the kind."""
        write = getattr(self, f"_write_{kind}", None)
        if write is None:
            return False
        folder, label = "observables", name
        if kind == "trajectory":
            folder, label = "trajectory", name.partition(":")[2]
        # HDF5 would read a slash or a lone dot as a path.
        place = f"{folder}/{'%2E' if label == '.' else label.replace('/', '%2F')}"
        group = self._root.require_group(place.rstrip("/"))
        group["time"] = self._run.steps(name)
        write(group, name)
        return True

    def _write_energy(self, group: h5py.Group, name: str) -> None:
        group["data"] = self._run.values(name)

    _write_virial = _write_energy

    def _write_number_of_particles(self, group: h5py.Group, name: str) -> None:
        group["data"] = self._run.values(name).astype("u8")

    def _write_rdf(self, group: h5py.Group, name: str) -> None:
        group["bin_centers"], group["distribution"] = (
            rdf_centres(self._run, name),
            self._run.values(name),
        )

    def _write_reaction_counts(self, group: h5py.Group, name: str) -> None:
        columns, n = self._run.values(name).astype("u8").T, len(self._model["reactions"])
        for index in self._reactions:
            group[f"counts/{index}"] = columns[index]
        for index, reaction in enumerate(self._model["topology_reactions"]):
            place = layout.COUNT_GROUPS[1 if reaction["form"] in SPATIAL_FORMS else 2]
            group[f"{place}/{index}"] = columns[n + index]

    def _write_trajectory(self, group: h5py.Group, name: str) -> None:
        flavors = np.array([species["in_topologies"] for species in self._model["species"]], "u1")
        frames = (
            np.rec.fromarrays(
                [f["species"], f["id"], flavors[f["species"]], f["position"]], dtype=layout.PARTICLE
            )
            for f in self._run.ordered_frames(name, "particles")
        )
        _write_flat(group, "records", "limits", np.empty(0, layout.PARTICLE), frames)

    def _write_particles(self, group: h5py.Group, name: str) -> None:
        for key, column, dtype in (
            ("types", "species", "u2"),
            ("ids", "id", "u8"),
            ("positions", "position", "3f8"),
        ):
            frames = (frame[column] for frame in self._run.ordered_frames(name, "particles"))
            _write_ragged(group, key, np.dtype(dtype), frames)

    def _write_particle_positions(
        self, group: h5py.Group, name: str, column: str = "position"
    ) -> None:
        frames = self._run.ordered_frames(name, "particles")
        _write_ragged(
            group, "data", layout.VECTOR, (f[column].view(layout.VECTOR).ravel() for f in frames)
        )

    def _write_forces(self, group: h5py.Group, name: str) -> None:
        self._write_particle_positions(group, name, "force")

    def _write_reactions(self, group: h5py.Group, name: str) -> None:
        def records(frame: dict[str, NDArray[Any]]) -> NDArray[Any]:
            rows = [
                (
                    layout.REACTION_TYPES.index(kind_of(r["educts"], r["products"])),
                    np.maximum(frame["educts"][row], 0),
                    np.maximum(frame["products"][row], 0),
                    self._pair(r["educts"]),
                    frame["position"][row],
                    index,
                )
                for row, index in enumerate(frame["reaction"].tolist())
                if (r := self._reactions.get(index))
            ]
            return np.array(rows, layout.EVENT)

        _write_ragged(
            group, "records", layout.EVENT, map(records, self._run.ordered_frames(name, "events"))
        )

    def _write_topologies(self, group: h5py.Group, name: str) -> None:
        # Each topology's rows follow their number.
        members = (
            np.array([row for t in frame for row in (len(t.particles), *t.particles)], "u8")
            for frame in topology_frames(self._run, name)
        )
        _write_flat(group, "particles", "limitsParticles", np.empty(0, "u8"), members)
        edges = (
            np.array([row for t in frame for row in ((len(t.edges), 0), *t.edges)], "u8").reshape(
                -1, 2
            )
            for frame in topology_frames(self._run, name)
        )
        _write_flat(group, "edges", "limitsEdges", np.empty((0, 2), "u8"), edges)
        kinds = (np.array([t.type for t in frame]) for frame in topology_frames(self._run, name))
        _write_ragged(group, "types", np.dtype("i2"), kinds)


def _write_flat(
    group: h5py.Group,
    name: str,
    limits_name: str,
    empty: NDArray[Any],
    frames: Iterable[NDArray[Any]],
) -> None:
    shape = empty.shape[1:]
    dataset = group.create_dataset(name, data=empty, maxshape=(None, *shape), chunks=(4096, *shape))
    limits = []
    for rows in frames:
        limits.append((len(dataset), len(dataset) + len(rows)))
        dataset.resize(limits[-1][1], axis=0)
        dataset[limits[-1][0] :] = rows
    group[limits_name] = np.array(limits, "u8").reshape(-1, 2)


def _write_ragged(
    group: h5py.Group, name: str, item: np.dtype[Any], frames: Iterable[NDArray[Any]]
) -> None:
    """h5py's own conversion fails on items that are arrays, so HDF5 gets pointers directly."""
    kind = h5py.h5t.vlen_create(h5py.h5t.py_create(item))
    dataset = h5py.h5d.create(
        group.id, name.encode(), kind, h5py.h5s.create_simple(group["time"].shape)
    )
    for index, frame in enumerate(frames):
        rows, space = np.ascontiguousarray(frame, item.base), dataset.get_space()
        space.select_hyperslab((index,), (1,))
        pointer = np.array([len(rows), rows.ctypes.data], np.uintp)
        dataset.write(h5py.h5s.create_simple((1,)), space, pointer, mtype=kind)
