"""Writes a stored run, or a set of replicas, in the layout of SpringSaLaD's result folders."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ..model.errors import InputError
from ..model.site_counts import bindings_of, count_names
from ..model.system import Model, from_plain
from ..storage.reader import StoredRun
from .scales import Scales
from .springsalad_model import colour_of, model_text, number, z_limits
from .text import as_cell

_FIRST_MOLECULE = _SITES_PER_MOLECULE = 10_000


def write_folder(path: str, folder: Path, scales: Scales) -> list[str]:
    """Returns the kinds of observable that the run lacks, whose files are left out."""
    first = MoleculeRun(StoredRun(path), scales)
    name = folder.name.removesuffix("_FOLDER")
    for part in ("data", "images", "videos", "viewer_files"):
        (folder / part).mkdir(parents=True)
    (folder / f"{name}.txt").write_text(first.model_text(), "utf-8")
    for index in range(first.stored.n_replicas):
        data = folder / f"data/Run{index}"
        data.mkdir()
        MoleculeRun(StoredRun(path, index), scales).write(
            data, folder / f"viewer_files/{name}_VIEW_Run{index}.txt"
        )
    return [kind for kind, series in first.series.items() if series is None]


def _write_rows(file: TextIO, header: str, times: Sequence[str], counts: Any) -> None:
    file.write(f"{header}\n")
    file.writelines(
        f"{time},{''.join(f'{n},' for n in row)}\n"
        for time, row in zip(times, counts.tolist(), strict=True)
    )


def _cells(names: Iterable[str]) -> str:
    return "".join(f"{as_cell(name)}," for name in names)


class MoleculeRun:
    """One stored run of molecules, in SpringSaLaD's terms."""

    def __init__(self, stored: StoredRun, scales: Scales) -> None:
        self.stored, self._scales = stored, scales
        self._model: Model = from_plain(stored.model)
        kinds = ("molecule_counts", "reaction_counts", "cluster_sizes", "trajectory", "topologies")
        self.series = {kind: self._find(kind) for kind in kinds}
        if self._model.sites is None or self.series["molecule_counts"] is None:
            raise InputError(
                f"{stored.path!r} holds no molecule_counts; record that observable in a model "
                "with molecules."
            )
        self.sites, self.counts = self._model.sites, self.series["molecule_counts"]
        self._timestep: float = stored.provenance["timestep"]

    def _find(self, kind: str) -> str | None:
        found = (
            name
            for name, about in self.stored.series.items()
            if about["kind"] == kind
            and about.get("of_molecules", True)
            and "region" not in about
            and len(self.stored.steps(name))
        )
        return next(found, None)

    def _interval(self, series: str | None) -> float:
        return float(self.stored.series[series or self.counts]["stride"] * self._timestep)

    def times(self, series: str) -> list[str]:
        return [
            number(step * self._timestep * self._scales.time)
            for step in self.stored.steps(series).tolist()
        ]

    def model_text(self) -> str:
        step, totals = (
            self._timestep,
            self.stored.values(self.counts)[0, : 3 * len(self.sites.molecules) : 3],
        )
        intervals = self._interval(self.counts), self._interval(self.series["trajectory"])
        times = (
            self.stored.provenance["n_steps"] * step,
            step,
            self.sites.springs.substeps(step)[1],
            *intervals,
        )
        return model_text(
            self._model,
            self.sites,
            self._scales,
            times,
            totals.tolist(),
            n_runs=self.stored.n_replicas,
        )

    def write(self, data: Path, viewer: Path) -> None:
        self._write_counts(data)
        if series := self.series["reaction_counts"]:
            header, events = self.events(series)
            with open(data / "FullTotalReactionsCountData.csv", "w", encoding="utf-8") as file:
                _write_rows(file, f"Time,{_cells(header)}", self.times(series), events)
        if series := self.series["cluster_sizes"]:
            self._write_clusters(data, series)
        if (frames := self.series["trajectory"]) and (graphs := self.series["topologies"]):
            self.write_scenes(data, viewer, frames, graphs)
        minutes, seconds = divmod((self.stored.outcome or {}).get("seconds", 0.0), 60)
        days, hours = divmod(int(minutes) // 60, 24)
        long_part = f"{days} days " * bool(days) + f"{hours} hours " * bool(days or hours)
        (data / "RunningTime.txt").write_text(
            f"Running Time: {long_part}{int(minutes) % 60} min. {seconds:.3f} sec.\n"
        )

    def _write_counts(self, data: Path) -> None:
        sites, times, counts = (
            self.sites,
            self.times(self.counts),
            self.stored.values(self.counts),
        )
        names = count_names(sites) | {"bonds": [binding.name for binding in sites.bindings]}
        for group, file_name in (
            ("molecules", "FullCountData"),
            ("states", "FullStateCountData"),
            ("bonds", "FullBondData"),
        ):
            columns, counts = np.hsplit(counts, [len(names[group])])
            with open(data / f"{file_name}.csv", "w", encoding="utf-8") as file:
                _write_rows(file, f"Time, {_cells(names[group])}", times, columns)
        with open(data / "SitePropertyData.csv", "w", encoding="utf-8") as file:
            for index, molecule in enumerate(sites.molecules):
                for place, site in enumerate(molecule.sites):
                    kind = molecule.site_types[site.type]
                    labels = [
                        *kind.states,
                        *(sites.bindings[k].name for k in bindings_of(sites, index, site.type)),
                    ]
                    columns, counts = np.hsplit(counts, [2 + len(labels)])
                    file.write(
                        f"Molecule,{as_cell(molecule.name)},Site Index,{place},Site Type, "
                        f"{as_cell(kind.name)}\n"
                    )
                    _write_rows(file, f"Time, Free, Bound,{_cells(labels)}", times, columns)
                    file.write("\n")

    def events(self, series: str) -> tuple[list[str], Any]:
        """The names of SpringSaLaD's columns, and their (n_samples, n_columns) counts."""
        sites, counts = self.sites, self.stored.values(series)[:, self._model.first_site_rule :]
        labels = [
            f"{kind}_{binding.name}"
            for kind in ("BINDING", "UNBINDING")
            for binding in sites.bindings
        ]
        labels += [
            f"{'ALLOSTERIC' if rule.allostery else 'TRANSITION'}_{rule.name}"
            for rule in sites.transitions
        ]
        header = [
            f"{kind}_{molecule.name}"
            for kind in ("CREATION", "DECAY")
            for molecule in sites.molecules
        ]
        header += sorted(labels, key=lambda label: label.startswith("ALLOSTERIC"))
        for kind, rules in (("CREATION", sites.creations), ("DECAY", sites.decays)):
            labels += [f"{kind}_{sites.molecules[rule.molecule].name}" for rule in rules]
        places = {title: place for place, title in enumerate(header)}
        events = np.zeros((len(counts), len(header)), np.int64)
        for label, column in zip(labels, counts.T.astype(np.int64), strict=True):
            events[:, places[label]] += column
        return header, events

    def _write_clusters(self, data: Path, series: str) -> None:
        # All the decimals of the interval, as SpringSaLaDpy expects.
        exponent = (
            Decimal(number(self._interval(series) * self._scales.time))
            .normalize()
            .as_tuple()
            .exponent
        )
        frames, names = (
            self.stored.ordered_frames(series, "clusters"),
            [as_cell(m.name) for m in self.sites.molecules],
        )
        for time, singles, frame in zip(
            self.times(series), self.stored.values(series, "singles"), frames, strict=True
        ):
            with open(
                data / f"Clusters_Time_{float(time):.{max(0, -int(exponent))}f}.csv",
                "w",
                encoding="utf-8",
            ) as file:
                file.write(f"Total clusters, {singles.sum() + len(frame['id'])}\n\n")
                for index, composition in enumerate(frame["composition"].tolist()):
                    rows = "".join(
                        f"{name}, {count}\n" for name, count in zip(names, composition, strict=True)
                    )
                    file.write(f"Cluster Index, {index}\nSize, {sum(composition)}\n{rows}\n")

    def write_scenes(self, data: Path, viewer: Path, frames: str, graphs: str) -> None:
        """Also the id files, which list the molecules that any scene shows."""
        stored, model, nm = self.stored, self._model, self._scales.length
        if not np.array_equal(stored.steps(frames), stored.steps(graphs)):
            raise InputError(
                f"{stored.path!r} has its trajectory and its topologies at different steps; give "
                "both one stride."
            )
        outside, inside = z_limits(model, self.sites)
        appearance = [
            [
                f"{number(kind.radius * nm)}\t{colour_of(self.sites, kind)}"
                for kind in (m.site_types[s.type] for s in m.sites)
            ]
            for m in self.sites.molecules
        ]
        header = {
            "TotalTime": stored.provenance["n_steps"] * self._timestep * self._scales.time,
            "dtimage": self._interval(frames) * self._scales.time,
            "xsize": model.box.size[0] * nm / 2,
            "ysize": model.box.size[1] * nm / 2,
            "z_outside": outside * nm,
            "z_inside": inside * nm,
        }
        molecules: dict[int, tuple[int, int]] = {}  # by label: SpringSaLaD's id and the kind
        tables = (stored.ordered_frames(graphs, table) for table in ("members", "edges", "bonds"))
        scenes = zip(
            self.times(frames), stored.ordered_frames(frames, "particles"), *tables, strict=True
        )
        with open(viewer, "w", encoding="utf-8") as file:
            file.write("".join(f"{key}\t{number(value)}\n" for key, value in header.items()) + "\n")
            for index, (time, frame, members, edges, bonds) in enumerate(scenes):
                file.write(f"SCENE\nSceneNumber\t{index}\tCurrentTime\t{time}\n")
                points = (
                    frame["position"][frame["id"].searchsorted(members["id"])]
                    - (0, 0, outside - model.box.size[2] / 2)
                ) * nm
                kinds, site_ids = members["kind"].astype(int) - model.first_molecule_type, {}
                columns = members["id"], members["topology"], members["place"], kinds, points
                for id, label, place, kind, (x, y, z) in zip(
                    *(column.tolist() for column in columns), strict=True
                ):
                    if kind >= 0:
                        molecule, _ = molecules.setdefault(
                            label, (_FIRST_MOLECULE + len(molecules), kind)
                        )
                        site_ids[id] = molecule * _SITES_PER_MOLECULE + place
                        file.write(
                            f"ID\t{site_ids[id]}\t{appearance[kind][place]}\t{x:.6f}\t{y:.6f}\t{z:.6f}\n"
                        )
                pairs = [
                    *sorted(edges["ids"].tolist()),
                    *zip(bonds["id"].tolist(), bonds["mate"].tolist(), strict=True),
                ]
                file.writelines(
                    f"Link\t{site_ids[a]}\t:\t{site_ids[b]}\n" for a, b in pairs if a in site_ids
                )
                file.write("\n")
        self._write_ids(data, molecules.values())

    def _write_ids(self, data: Path, molecules: Iterable[tuple[int, int]]) -> None:
        with (
            open(data / "MoleculeIDs.csv", "w", encoding="utf-8") as whole,
            open(data / "SiteIDs.csv", "w", encoding="utf-8") as parts,
        ):
            for id, kind in molecules:
                molecule = self.sites.molecules[kind]
                whole.write(f"{id},{as_cell(molecule.name)}\n")
                for place, site in enumerate(molecule.sites):
                    text = (
                        f"{molecule.name} Site {place} SiteType "
                        f"{molecule.site_types[site.type].name}"
                    )
                    parts.write(f"{id * _SITES_PER_MOLECULE + place},{as_cell(text)}\n")
