"""Runs a scenario on all ranks of the job and on one alone, and compares everything it stored."""

import hashlib
import os
import pickle
import shutil
import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from unittest import mock
from urllib.parse import unquote

import numpy as np
from support import run

import dd_iprd
from dd_iprd.halo.dispatcher import as_team
from dd_iprd.halo.launch import the_world
from dd_iprd.halo.world import World
from dd_iprd.storage.reader import StoredRun, open_hdf5


def alone():
    """Simulations made in here use this process only."""
    return as_team(World(None))


@contextmanager
def shared_folder():
    world = the_world()
    folder = Path(world.from_root(tempfile.mkdtemp() if world.is_root else None))
    yield folder
    world.anywhere(False)
    if world.is_root:
        shutil.rmtree(folder)


@dataclass
class Result:
    """What a run stored, with the rows of each frame in a canonical order."""

    series: dict
    outcome: dict
    walls: list

    @classmethod
    def read(cls, path):
        stored, series = StoredRun(str(path)), {}
        with open_hdf5(str(path)) as file:
            layout = {
                unquote(name): {k: hasattr(v, "keys") for k, v in g.items()}
                for name, g in file["series"].items()
            }
        for name, members in layout.items():
            for key, is_table in members.items():
                if is_table:
                    series[name, key] = [_sorted(frame) for frame in stored.frames(name, key)]
                elif key != "about":
                    series[name, key] = [{"": stored.values(name, key)}]
        outcome = {key: stored.outcome[key] for key in ("digest", "counts", "events")}
        return cls(series, outcome, stored.provenance["walls"])

    @property
    def frames(self):
        return self.series["trajectory", "particles"]

    @property
    def grid(self):
        return tuple(len(walls) - 1 for walls in self.walls)

    def domains_of(self, positions):
        """(n, 3) indices."""
        return np.transpose(
            [
                np.searchsorted(w[1:-1], x, "right")
                for w, x in zip(self.walls, positions.T, strict=True)
            ]
        )

    def count_migrants(self):
        first, last = self.frames[0], self.frames[-1]
        _, before, after = np.intersect1d(first["id"], last["id"], return_indices=True)
        moved = self.domains_of(first["position"][before]) != self.domains_of(
            last["position"][after]
        )
        return moved.any(axis=1).sum()

    def count_bonds_across_walls(self, frame=-1):
        ids, edges = self.frames[frame]["id"], self.series["topologies", "edges"][frame]["ids"]
        domains = self.domains_of(self.frames[frame]["position"])[ids.searchsorted(edges)]
        return (domains[:, 0] != domains[:, 1]).any(axis=1).sum()

    def assert_labels_match_the_graph(self):
        """In every frame, by an independent library."""
        import networkx

        tables = (self.series["topologies", key] for key in ("members", "edges"))
        for members, edges in zip(*tables, strict=True):
            graph = networkx.Graph(edges["ids"].tolist())
            graph.add_nodes_from(members["id"].tolist())
            labels = {id: min(c) for c in networkx.connected_components(graph) for id in c}
            assert [labels[id] for id in members["id"].tolist()] == members["topology"].tolist()
            assert len(set(zip(members["topology"], members["kind"], strict=True))) == len(
                set(labels.values())
            )

    def assert_equal(self, other):
        assert self.series.keys() == other.series.keys()
        for key, frames in self.series.items():
            for index, (mine, theirs) in enumerate(zip(frames, other.series[key], strict=True)):
                for column in mine:
                    same = mine[column].tobytes() == theirs[column].tobytes()
                    assert same, f"{key} {column} first differs in frame {index}"
        assert self.outcome == other.outcome


def _sorted(frame):
    order = frame["id"].argsort() if "id" in frame else np.lexsort(frame["ids"].T)
    return {name: column[order] for name, column in frame.items()}


def record(build, path, n_steps, timestep, stride, n_threads=1, compress=False, drive=run):
    simulation = build()
    simulation.output_file, simulation.compress = path, compress
    simulation.kernel_configuration.n_threads = n_threads
    simulation.record_trajectory(stride)
    simulation.observe.forces(stride)
    simulation.observe.energy(stride)
    simulation.observe.number_of_particles(1, simulation._model.species_names)
    simulation.observe.reaction_counts(1)
    simulation.observe.topologies(stride)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dd_iprd.ModelWarning)
        drive(simulation, n_steps, timestep)
    return Result.read(path)


_references, _n_asked = {}, Counter()


def _record_alone(folder, build, *arguments, **options):
    """scripts/test names a folder in which its passes share the results."""
    _n_asked[test := os.environ["PYTEST_CURRENT_TEST"]] += 1
    name = hashlib.sha256(f"{test} {_n_asked[test]}".encode()).hexdigest()
    kept = Path(os.environ.get("DD_IPRD_TEST_REFERENCES", folder), name)
    if not kept.exists():
        with alone(), mock.patch.dict("os.environ", DD_IPRD_INSTRUCTIONS="portable"):
            result = record(build, folder / "alone.h5", *arguments, **options)
        kept.write_bytes(pickle.dumps(result))
    return pickle.loads(kept.read_bytes())


def assert_same_bits(build, n_steps, timestep, stride=5, drive=run, **options):
    """Returns the result on all ranks. The reference has one thread and portable loops."""
    world, key = the_world(), (build, n_steps, timestep, stride, drive)
    with shared_folder() as folder:
        if world.is_root and key not in _references:
            _references[key] = _record_alone(folder, build, n_steps, timestep, stride, drive=drive)
        result = record(build, folder / "all.h5", n_steps, timestep, stride, drive=drive, **options)
        if world.is_root:
            result.assert_equal(_references[key])
    return result
