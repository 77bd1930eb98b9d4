"""Reads the output files and checkpoints that ReaDDy wrote, as if they were ours."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..model import checks
from ..model.errors import InputError
from ..model.recording import trajectory_series
from ..storage.reader import Columns, Source, StoredRun, open_hdf5
from .readdy_layout import COUNT_GROUPS, SERIALIZATION_VERSION

_FRAMES_AT_ONCE = 16
# A member that only one kind of observable has.
_TELLTALES = {
    "distribution": "rdf",
    "limitsEdges": "topologies",
    "ids": "particles",
    "records": "reactions",
}


def open_run(path: str, replica: int = 0) -> Source:
    """A stored run of either program."""
    is_readdys = False
    with suppress(InputError), open_hdf5(path) as file:  # ours may yet be read by its checkpoint
        is_readdys = "readdy" in file and "format" not in file.attrs
    if not is_readdys:
        return StoredRun(path, replica)
    checks.whole("replica", replica, 0, 0)
    return ReaddyRun(path)


def has_readdy_layout(path: str) -> bool:
    with open_hdf5(path) as file:
        return "readdy" in file


class ReaddyRun:
    """Rows keep the file's order, as its topologies and vectors refer to that."""

    links_by_row = True

    def __init__(self, path: str) -> None:
        self.path, self.n_replicas = path, 1
        self.provenance: dict[str, Any] = {}
        self.outcome: dict[str, Any] | None = None
        self.series: dict[str, dict[str, Any]] = {}
        self._places: dict[str, str] = {}
        with self._open() as root:
            version = int(np.ravel(root["config"].get("serialization_version", 1))[0])
            if version > SERIALIZATION_VERSION:
                raise InputError(
                    f"{path!r} has ReaDDy's newer format version {version}, and this dd_iprd "
                    f"reads up to {SERIALIZATION_VERSION}; upgrade dd_iprd."
                )
            self.model = _model_of(root["config"])
            trajectories = root.get("trajectory", {})
            for name, group in [("", trajectories), *trajectories.items()]:
                if isinstance(group, h5py.Group) and "limits" in group:
                    self._note(trajectory_series(name), group, "trajectory")
            for name, group in root.get("observables", {}).items():
                self._note(name, group, _kind_of(name, group))

    def _note(self, name: str, group: h5py.Group, kind: str) -> None:
        self._places[name], self.series[name] = group.name, {"kind": kind}
        if kind == "reaction_counts":
            plain, others = self.model["reactions"], self.model["topology_reactions"]
            self.series[name]["names"] = [reaction["name"] for reaction in plain + others]
            self.series[name]["groups"] = [0] * len(plain) + [
                1 + (r["form"] == "recipe") for r in others
            ]
        if kind == "rdf":
            self.series[name]["bin_centers"] = group["bin_centers"][()].tolist()

    @contextmanager
    def _open(self, name: str | None = None) -> Iterator[h5py.Group]:
        import hdf5plugin  # noqa: F401 (registers the Blosc filter)

        with open_hdf5(self.path) as file:
            yield file["readdy" if name is None else self._places[name]]

    def steps(self, name: str) -> NDArray[np.uint64]:
        with self._open(name) as group:
            return np.asarray(group["time"], np.uint64)

    def values(self, name: str, key: str = "value", every: int = 1) -> NDArray[Any]:
        with self._open(name) as group:
            if key == "particles/end":
                return np.asarray(group["limits"][::every, 1], np.int64)
            if self.series[name]["kind"] != "reaction_counts":
                data = group["distribution" if "distribution" in group else "data"]
                return np.asarray(data[::every])
            places = [f"counts/{reaction['id']}" for reaction in self.model["reactions"]] + [
                f"{COUNT_GROUPS[1 + (reaction['form'] == 'recipe')]}/{reaction['id']}"
                for reaction in self.model["topology_reactions"]
            ]
            zeros = np.zeros(len(group["time"]), np.uint64)
            columns = [group.get(place, zeros)[()] for place in places]
            return np.reshape(columns, (len(places), len(zeros))).T[::every]

    def pieces(self, name: str, table: str, indices: Iterable[int]) -> Iterator[Iterator[Columns]]:
        for index in indices:
            with self._open(name) as group:
                frame = self._frame(group, self.series[name]["kind"], table, index)
            yield iter([frame])

    def ordered_frames(
        self, name: str, table: str, frames: slice = slice(None)
    ) -> Iterator[Columns]:
        indices = range(len(self.steps(name)))[frames]
        for start in range(0, len(indices), _FRAMES_AT_ONCE):
            with self._open(name) as group:
                batch = indices[start : start + _FRAMES_AT_ONCE]
                loaded = [self._frame(group, self.series[name]["kind"], table, k) for k in batch]
            yield from loaded

    def _frame(self, group: h5py.Group, kind: str, table: str, index: int) -> Columns:
        if kind == "topologies":
            return _topology_tables(group, index)[table]
        if kind == "reactions":
            return self._events(group["records"][index])
        if kind == "trajectory":
            rows = group["records"][slice(*group["limits"][index].tolist())]
            return {
                "id": rows["id"].astype(int),
                "species": rows["typeId"],
                "position": rows["pos"],
            }
        if kind == "particles":
            species, ids, positions = (group[key][index] for key in ("types", "ids", "positions"))
            return {"id": ids.astype(int), "species": species, "position": positions.reshape(-1, 3)}
        vectors = group["data"][index]
        columns = (
            np.transpose([vectors[axis] for axis in "xyz"]) if len(vectors) else np.empty((0, 3))
        )
        return dict.fromkeys(("position", "force"), np.ascontiguousarray(columns))

    def _events(self, records: NDArray[Any]) -> Columns:
        reactions = self.model["reactions"]
        places = {reaction["id"]: index for index, reaction in enumerate(reactions)}
        indices = [places[int(record["reaction_id"])] for record in records]
        events = {
            "reaction": np.array(indices, int),
            "position": np.reshape([r["position"] for r in records], (-1, 3)),
        }
        for side in ("educts", "products"):
            counts = np.reshape([len(reactions[index][side]) for index in indices], (-1, 1))
            ids = np.array([record[side] for record in records], np.int64).reshape(-1, 2)
            events[side] = np.where(np.arange(2) < counts, ids, -1)
        return events


def _kind_of(name: str, group: h5py.Group) -> str:
    for member, kind in _TELLTALES.items():
        if member in group:
            return kind
    if "data" not in group:
        return "reaction_counts"
    if h5py.check_vlen_dtype(group["data"].dtype) is not None:
        # The two look alike, so readers take either.
        return "forces" if "force" in name else "particle_positions"
    return {1: "energy", 2: "number_of_particles", 3: "virial"}[group["data"].ndim]


def _model_of(config: h5py.Group) -> dict[str, Any]:
    def rows(name: str, key: str) -> list[Any]:
        return sorted(config[name][()] if name in config else [], key=lambda row: int(row[key]))

    general = json.loads(config["general"][()])
    species = [
        {
            "name": row["name"].decode(),
            "diffusion_constant": float(row["diffusion_constant"]),
            "in_topologies": row["flavor"] == b"TOPOLOGY",
        }
        for row in rows("particle_types", "type_id")
    ]
    reactions = [
        {
            "name": row["name"].decode(),
            "id": int(row["id"]),
            "rate": float(row["rate"]),
            "distance": float(max(row["educt_distance"], row["product_distance"])),
            "educts": [species[k]["name"] for k in row["educt_types"][: row["n_educts"]]],
            "products": [species[k]["name"] for k in row["product_types"][: row["n_products"]]],
        }
        for row in rows("registered_reactions", "id")
    ]
    types = {int(row["type_id"]): row["name"].decode() for row in rows("topology_types", "type_id")}
    return {
        "box": {"size": general["box_size"], "periodic": general["pbc"]},
        "kbt": general["kbt"],
        "units": None,
        "species": species,
        "reactions": reactions,
        # ReaDDy counts types over a whole process, so a file's may have gaps.
        "topology_types": [types.get(index) for index in range(max(types, default=-1) + 1)],
        "topology_reactions": [
            {"name": row[0].decode().partition(":")[0].strip(), "id": int(row["id"]), "form": form}
            for group, form in (("spatial", "joining"), ("structural", "recipe"))
            for row in rows(f"{group}_topology_reactions", "id")
        ],
    }


def _topology_tables(group: h5py.Group, index: int) -> dict[str, Columns]:
    """A particle's row in the frame serves as its id."""
    flat = group["particles"][slice(*group["limitsParticles"][index].tolist())].astype(int)
    pairs = group["edges"][slice(*group["limitsEdges"][index].tolist())].astype(int)
    kinds, members, edges = group["types"][index], [flat[:0]], [pairs[:0]]
    for _ in kinds:
        members.append(flat[1 : 1 + flat[0]])
        edges.append(members[-1][pairs[1 : 1 + pairs[0, 0]]])
        flat, pairs = flat[1 + flat[0] :], pairs[1 + pairs[0, 0] :]
    ids = np.concatenate(members)
    labels = np.repeat(np.arange(len(kinds)), [len(rows) for rows in members[1:]])
    return {
        "members": {
            "id": ids,
            "topology": labels,
            "place": np.arange(len(ids)),
            "kind": kinds[labels],
        },
        "bonds": {"id": ids[:0], "mate": ids[:0]},
        "edges": {"ids": np.concatenate(edges)},
        "free": {"id": np.setdiff1d(np.arange(ids.max(initial=0)), ids)},
    }
