"""What a 3D view shows. A large run is thinned to a budget, in bounded memory."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import (
    Frame,
    bonded_steps,
    model_of,
    read_frames,
    readable_time,
    series_of_kind,
    spread_over,
    times_of,
)
from ..model.geometry import Box, Points
from ..model.system import Model
from ..storage.reader import Columns, Source
from .appearance import Appearance
from .outlines import Outline, outlines_of

MOST_PARTICLES = 50_000
"""In a frame. A page numbers them with 16 bits."""
_MOST_FRAMES = 500
_BONDS_A_PARTICLE = 1.5
_N_SLICES = 4096
_MOST_NAMED = 6

YAW, PITCH = 0.5, 0.42
"""The first view, in radians about z and then above the horizon."""


@dataclass
class Scene:
    box: Box
    appearance: Appearance
    frames: list[Frame]
    captions: list[str]
    """Of each frame."""
    outlines: list[Outline] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def extent(self) -> tuple[Points, Points]:
        """The corners of what the first view takes in: the box, unless it is all but empty."""
        lows, highs = [], []
        for frame in (frame for frame in self.frames if len(frame.ids)):
            reach = (
                self.appearance.radii[frame.species, None]
                * ~self.appearance.is_point[frame.species, None]
            )
            lows.append((frame.positions - reach).min(axis=0))
            highs.append((frame.positions + reach).max(axis=0))
        half = np.array(self.box.size) / 2
        if not lows:
            return -half, half
        low, high = np.min(lows, axis=0), np.max(highs, axis=0)
        if 0 < (high - low).max() < half.max() / 10 or (not self.outlines and (high > low).any()):
            return low, high
        return np.minimum(low, -half), np.maximum(high, half)


def scene_of(run: Source, radii: Mapping[str, object], budget: int) -> Scene:
    """With at most `budget` particles over all frames, and at least the last frame."""
    model = model_of(run)
    walls = (run.outcome or {}).get("walls") or run.provenance.get("walls")
    scene = Scene(model.box, Appearance.of(model, radii), [], [], outlines_of(model, walls))
    if not (names := series_of_kind(run, "trajectory", "particles")):
        scene.notes.append("The run has no frames to show; record a trajectory to get some.")
        return scene
    series = names[0]
    indices = _choose_frames(run, series, budget, scene.notes)
    thinning = _Thinning(model, run, series, indices)
    most_bonds = int(_BONDS_A_PARTICLE * max(budget, MOST_PARTICLES) / len(indices))
    has_more_bonds = False
    for frame in read_frames(run, series, indices, thinning.keep if thinning.is_needed else None):
        has_more_bonds |= len(frame.bonds) > most_bonds
        scene.frames.append(replace(frame, bonds=frame.bonds[:most_bonds]))
        scene.captions.append(_caption(run, frame.step))
    scene.notes += thinning.notes() + ["Some bonds are left out."] * has_more_bonds
    if points := [
        *itertools.compress(model.species_names, scene.appearance.is_point & thinning.occurs)
    ]:
        listed = ", ".join(points[:_MOST_NAMED]) + ", ..." * (len(points) > _MOST_NAMED)
        scene.notes.append(f"Drawn as small marks, for want of a radius: {listed}.")
    return scene


def _caption(run: Source, step: int) -> str:
    if not run.provenance.get("timestep"):
        return f"step {step:,}"
    factor, unit = readable_time(run)
    return f"step {step:,}, t = {factor * times_of(run, np.array(step)):.6g} {unit}".rstrip()


def _choose_frames(run: Source, series: str, budget: int, notes: list[str]) -> list[int]:
    steps = run.steps(series)
    with_bonds = np.flatnonzero(np.isin(steps, bonded_steps(run)[1]))
    choices = with_bonds if len(with_bonds) >= min(2, len(steps)) else np.arange(len(steps))
    if run.model["topology_types"] and len(with_bonds) < len(choices):
        notes.append("To see bonds, record the topologies at the steps of the trajectory.")
    size = MOST_PARTICLES
    if run.series[series]["kind"] == "trajectory" or run.provenance:
        size = min(size, np.diff(run.values(series, "particles/end"), prepend=0).max())
    chosen = choices[spread_over(len(choices), min(max(budget // max(size, 1), 1), _MOST_FRAMES))]
    if len(chosen) < len(steps) and budget > 1:
        notes.append(f"Thinned: {len(chosen):,} of the {len(steps):,} frames are shown.")
    return list(chosen.tolist())


class _Thinning:
    """Keeps a share of each common free species, by id, and the bonded ones of a slab.

    So rare species stay whole, a particle does not flicker, and networks keep their bonds.
    """

    def __init__(self, model: Model, run: Source, series: str, indices: list[int]) -> None:
        self._half, n_species = model.box.size[1] / 2, len(model.species)
        self._is_bonded = np.array([s.in_topologies or s.is_site for s in model.species], bool)
        peaks, depths, self._peak = np.zeros(n_species), np.zeros(_N_SLICES), 0
        for pieces in run.pieces(series, "particles", indices):
            counts, slices = np.zeros(n_species), np.zeros(_N_SLICES)
            for piece in pieces:
                counts += np.bincount(piece["species"], minlength=n_species)
                bonded = self._slices(piece)[self._is_bonded[piece["species"]]]
                slices += np.bincount(bonded, minlength=_N_SLICES)
            peaks, depths = np.maximum(peaks, counts), np.maximum(depths, slices.cumsum())
            self._peak = max(self._peak, int(counts.sum()))
        self.occurs, self.is_needed = peaks > 0, self._peak > MOST_PARTICLES
        groups = np.append(peaks * ~self._is_bonded, depths[-1])
        quota = _fair_quota(groups, 0.97 * MOST_PARTICLES)
        self._shares = np.where(self._is_bonded, 1.0, quota / np.maximum(peaks, 1))
        self._n_slices = max(int(depths.searchsorted(quota, "right")), 1)
        self._n_kept = 0

    def _slices(self, piece: Columns) -> NDArray[np.intp]:
        depths = np.abs(piece["position"][:, 1]) * (_N_SLICES / self._half)
        return np.asarray(np.minimum(depths, _N_SLICES - 1), np.intp)

    def keep(self, piece: Columns) -> NDArray[np.bool_]:
        lots = piece["id"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) / 2.0**64
        in_slab = ~self._is_bonded[piece["species"]] | (self._slices(piece) < self._n_slices)
        kept: NDArray[np.bool_] = (lots < self._shares[piece["species"]]) & in_slab
        self._n_kept *= bool(piece["row"][:1].any())  # a frame begins at row 0
        kept &= self._n_kept + kept.cumsum() <= MOST_PARTICLES
        self._n_kept += int(kept.sum())
        return kept

    def notes(self) -> list[str]:
        if not self.is_needed:
            return []
        text = f"Thinned: at most {MOST_PARTICLES:,} of {self._peak:,} particles are shown."
        if (least := self._shares.min()) < 1:
            text += f" Of the commonest free species that is one in {1 / least:,.3g}."
        if self._n_slices < _N_SLICES:
            depth = self._half * self._n_slices / _N_SLICES
            text += f" Those that can have bonds are shown within {depth:.3g} of y = 0."
        return [text]


def _fair_quota(sizes: NDArray[np.float64], total: float) -> float:
    """The most that any group may have, for all to have `total` together."""
    ordered = np.sort(sizes)
    quotas = (total - (ordered.cumsum() - ordered)) / np.arange(len(sizes), 0, -1)
    return float(next(iter(quotas[quotas < ordered]), np.inf))


def shape_scenes(model: Model, appearance: Appearance) -> dict[str, Scene]:
    """One of each molecule and each template, alone."""
    shapes = {t.name: (t.species, t.positions, t.edges) for t in model.templates}
    for molecule in model.sites.molecules if model.sites else ():
        names = tuple(molecule.species_of(site.type)[site.state] for site in molecule.sites)
        shapes[molecule.name] = names, tuple(s.position for s in molecule.sites), molecule.links
    scenes, space = {}, Box(model.box.size, (False, False, False))
    for name, (species, positions, edges) in shapes.items():
        frame = Frame(
            0,
            np.arange(len(species)),
            np.array([model.species_ids[member] for member in species]),
            np.array(positions, float),
            np.array(edges, np.int64).reshape(-1, 2),
        )
        scenes[name] = Scene(space, appearance, [frame], [""])
    return scenes
