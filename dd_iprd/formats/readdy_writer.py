"""Writes a stored run, frame by frame, as a file that ReaDDy's own `Trajectory` reads."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..analysis.records import rdf_centres
from ..model.errors import StorageError
from ..model.graphs import vertex_pairs
from ..model.reactions import kind_of
from ..model.system import Model, as_plain
from ..model.topologies import SPATIAL_FORMS
from ..storage.guarded import extended_hdf5, new_hdf5
from ..storage.reader import Columns, Source, StoredRun
from ..storage.sorting import sorted_by_id
from . import readdy_layout as layout
from .readdy_reader import has_readdy_layout

MOST_ROWS = 2**21
"""Of a frame that ReaDDy's layout needs in one piece, when a run adds that layout to its file."""
_WHOLE_TABLES = {
    "particles": "particles",
    "particle_positions": "particles",
    "forces": "particles",
    "reactions": "events",
    "topologies": "members",
}
_BATCH_ROWS, _BATCH_FRAMES = 2**16, 2**10
_IN_CONFIG = "box", "kbt", "species", "reactions", "topology_types", "topology_reactions"


def add_readdy_layout(path: str, name: str, model: Model) -> list[str]:
    """To a run's own closed file, which messages call `name`. Returns the warnings."""
    if has_readdy_layout(path):
        return []
    run = StoredRun(path, model={key: as_plain(getattr(model, key)) for key in _IN_CONFIG})
    too_large = [series for series in run.series if _largest_whole_frame(run, series) > MOST_ROWS]
    try:
        with extended_hdf5(path) as file:
            writer = _Writer(run, file.create_group("readdy"), path)
            for series, about in run.series.items():
                if series not in too_large:
                    writer.add(series, about["kind"])
    except OSError as error:
        raise StorageError(
            f"{name!r} cannot be written ({os.strerror(error.errno) if error.errno else error}) in "
            "ReaDDy's layout, which takes as much room again. Make room and resume the run, or "
            "turn that off with --no-readdy-layout."
        ) from None
    return [
        f"{series!r} has frames of over {MOST_ROWS:,} rows, so {name!r} lacks it in ReaDDy's "
        "layout; `export --to readdy` writes it."
        for series in too_large
    ]


def _largest_whole_frame(run: Source, name: str) -> int:
    if (table := _WHOLE_TABLES.get(run.series[name]["kind"])) is None:
        return 0
    return int(np.diff(run.values(name, f"{table}/end"), prepend=0).max(initial=0))


def write_readdy(run: Source, path: str) -> list[str]:
    """Returns what ReaDDy has no place for."""
    with new_hdf5(path) as file:
        writer = _Writer(run, file.create_group("readdy"), path)
        left_out = [
            name for name, about in run.series.items() if not writer.add(name, about["kind"])
        ]
    creations = [r["name"] for r in run.model["reactions"] if not r["educts"]]
    lost = [f"the observable {n!r}" for n in left_out] + [f"the creation {n!r}" for n in creations]
    has_other_events = len(run.provenance.get("reactions", ())) > len(run.model["reactions"])
    if has_other_events and any(about["kind"] == "reactions" for about in run.series.values()):
        lost.append("the records of the events of topologies and molecules")
    by_axis = [s["name"] for s in run.model["species"] if s.get("axis_constants")]
    return lost + [f"the diffusion constants of {name!r} other than their mean" for name in by_axis]


class _Writer:
    def __init__(self, run: Source, root: h5py.Group, path: str) -> None:
        self._folder = os.path.dirname(path) or "."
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

        def records(columns: Columns) -> NDArray[Any]:
            rows = np.empty(len(columns["id"]), layout.PARTICLE)
            rows["typeId"], rows["flavor"] = columns["species"], flavors[columns["species"]]
            rows["id"], rows["pos"] = columns["id"], columns["position"]
            return rows

        target = _Flat(group, "records", "limits", np.empty(0, layout.PARTICLE))
        for pieces in self._run.pieces(name, "particles", range(len(group["time"]))):
            frame = map(records, pieces)
            target.add(frame if self._run.links_by_row else sorted_by_id(frame, self._folder))
        target.close()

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
        run, kinds = self._run, _Ragged(group, "types", np.dtype("i2"))
        particles = _Flat(group, "particles", "limitsParticles", np.empty(0, "u8"))
        edges = _Flat(group, "edges", "limitsEdges", np.empty((0, 2), "u8"))
        for frame in zip(
            run.ordered_frames(name, "members"),
            run.ordered_frames(name, "edges"),
            run.pieces(name, "free", range(len(group["time"]))),
            strict=True,
        ):
            rows, pairs, types = _topologies_of(*frame)
            particles.add([rows])
            edges.add([pairs])
            kinds.add(types)
        for target in (particles, edges, kinds):
            target.close()


def _topologies_of(
    members: Columns, edges: Columns, free: Iterator[Columns]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Each one's rows in the frame and its edges, both behind their number, and each one's type."""
    order = np.lexsort((members.get("key", members["id"]), members["place"], members["topology"]))
    ids = members["id"][order]
    rows = ids.argsort().argsort()
    for piece in free if len(ids) else ():
        rows += np.sort(piece["id"]).searchsorted(ids)
    starts = np.flatnonzero(np.diff(members["topology"][order], prepend=-1))
    pairs = vertex_pairs(ids, edges["ids"])
    firsts = pairs[:, 0].searchsorted(starts)
    n_edges = np.diff(firsts, append=len(pairs))
    pairs -= starts.repeat(n_edges)[:, None]
    return (
        np.insert(rows, starts, np.diff(starts, append=len(ids))),
        np.insert(pairs, firsts, np.outer(n_edges, [1, 0]), axis=0),
        members["kind"][order[starts]],
    )


class _Flat:
    """All frames' rows end to end. Small frames are gathered, as each write has a fixed cost."""

    def __init__(self, group: h5py.Group, name: str, limits_name: str, empty: NDArray[Any]) -> None:
        self._group, self._name, self._limits_name, self._empty = group, name, limits_name, empty
        self._waiting: list[NDArray[Any]] = []
        self._ends, self._n_stored = [0], 0

    def add(self, pieces: Iterable[NDArray[Any]]) -> None:
        self._ends.append(self._ends[-1])
        for rows in filter(len, pieces):
            self._waiting.append(rows.astype(self._empty.dtype, copy=False))
            self._ends[-1] += len(rows)
            if self._ends[-1] - self._n_stored >= _BATCH_ROWS:
                self._flush()

    def _flush(self) -> None:
        shape, length = self._empty.shape[1:], self._ends[-1]
        if self._name not in self._group:
            chunks = min(max(length, 1), 4096), *shape
            self._group.create_dataset(
                self._name, data=self._empty, maxshape=(None, *shape), chunks=chunks
            )
        (dataset := self._group[self._name]).resize(length, axis=0)
        if self._waiting:
            data = b"".join(rows.tobytes() for rows in self._waiting)  # numpy joins records slowly
            dataset[self._n_stored :] = np.frombuffer(data, self._empty.dtype).reshape(-1, *shape)
        self._waiting, self._n_stored = [], length

    def close(self) -> None:
        self._flush()
        limits = list(itertools.pairwise(self._ends))
        self._group[self._limits_name] = np.array(limits, "u8").reshape(-1, 2)


class _Ragged:
    """One element of any length for each frame.

    h5py's own conversion fails on items that are arrays, so HDF5 gets pointers directly.
    """

    def __init__(self, group: h5py.Group, name: str, item: np.dtype[Any]) -> None:
        self._item, self._kind = item, h5py.h5t.vlen_create(h5py.h5t.py_create(item))
        space = h5py.h5s.create_simple(group["time"].shape)
        self._dataset = h5py.h5d.create(group.id, name.encode(), self._kind, space)
        self._waiting: list[NDArray[Any]] = []
        self._n_stored = self._n_rows = 0

    def add(self, frame: NDArray[Any]) -> None:
        self._waiting.append(np.ascontiguousarray(frame, self._item.base))
        self._n_rows += len(frame)
        if self._n_rows >= _BATCH_ROWS or len(self._waiting) >= _BATCH_FRAMES:
            self.close()

    def close(self) -> None:
        """Writes the frames that wait."""
        if count := len(self._waiting):
            space = self._dataset.get_space()
            space.select_hyperslab((self._n_stored,), (count,))
            pointers = np.array([(len(rows), rows.ctypes.data) for rows in self._waiting], np.uintp)
            self._dataset.write(h5py.h5s.create_simple((count,)), space, pointers, mtype=self._kind)
            self._waiting, self._n_rows, self._n_stored = [], 0, self._n_stored + count


def _write_ragged(
    group: h5py.Group, name: str, item: np.dtype[Any], frames: Iterable[NDArray[Any]]
) -> None:
    target = _Ragged(group, name, item)
    for frame in frames:
        target.add(frame)
    target.close()
