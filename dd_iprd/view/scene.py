"""What a 3D view shows: a run, whose frames are read as they are needed, or a molecule."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..analysis.frames import (
    Frame,
    Integers,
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
from ..storage.reader import Source
from .appearance import Appearance
from .outlines import Outline, outlines_of
from .thinning import Survey

MOST_PARTICLES = 1_000_000
"""In a frame."""
MOST_FRAMES = 500
"""In a file. A server has no limit."""
_SURVEYED_PARTICLES, _SURVEYED_FRAMES = 2_000_000, 50
_MOST_NAMED = 6

YAW, PITCH = 0.5, 0.42
"""The first view, in radians about z and then above the horizon."""


class Scene:
    """An empty box. Its subclasses have frames."""

    def __init__(self, model: Model, appearance: Appearance) -> None:
        self.box, self.appearance = model.box, appearance
        self.unit = (model.units or {}).get("length", "")
        self.corners: tuple[Points, Points] = model.box.as_cuboid().bounds()
        """Of what the first view takes in."""
        self.captions: list[str] = []
        """Of each frame."""
        self.present: Integers = np.empty(0, np.int64)
        """The species that are known to occur."""
        self.peak = self.n_stored = 0
        """The most particles in a stored frame, and the number of such frames."""
        self.outlines: list[Outline] = []
        self.notes: list[str] = []

    @property
    def centre(self) -> Points:
        return (self.corners[0] + self.corners[1]) / 2

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.corners[1] - self.corners[0]))

    def read(self, indices: Sequence[int], most: int) -> Iterator[Frame]:
        """Some frames, each thinned to `most` particles."""
        return iter(())

    def describe_thinning(self, most: int) -> str:
        return ""

    def frame_notes(self, n_shown: int) -> list[str]:
        """For a file that holds only so many of the frames."""
        if n_shown == len(self.captions):
            return []
        return [f"Thinned: {n_shown:,} of the {self.n_stored:,} frames are shown."]


def scene_of(run: Source, radii: Mapping[str, object], frames: slice = slice(None)) -> Scene:
    """Of the stored `frames`. It reads a few of them, to learn what they hold."""
    model = model_of(run)
    appearance, names = Appearance.of(model, radii), series_of_kind(run, "trajectory", "particles")
    if names and len(run.steps(names[0])[frames]):
        scene: Scene = _RunScene(model, appearance, run, names[0], frames)
    else:
        scene = Scene(model, appearance)
        scene.notes.append("The run has no frames to show; record a trajectory to get some.")
    walls = (run.outcome or {}).get("walls") or run.provenance.get("walls")
    scene.outlines = outlines_of(model, walls, scene.notes)
    return scene


class _RunScene(Scene):
    def __init__(
        self, model: Model, appearance: Appearance, run: Source, series: str, frames: slice
    ) -> None:
        super().__init__(model, appearance)
        self._run, self._series, steps = run, series, run.steps(series).astype(np.int64)
        self._indices = self._choose_frames(steps, np.sort(np.arange(len(steps))[frames]))
        self.captions = _captions(run, steps[self._indices])
        self._survey = survey = Survey(model, appearance, run, series, self._to_survey())
        self.peak, self.present = survey.peak, np.flatnonzero(survey.peaks)
        # The box, unless it is all but empty.
        if 0 < (survey.high - survey.low).max() < max(model.box.size) / 20:
            self.corners = survey.low, survey.high
        else:
            low, high = self.corners
            self.corners = np.minimum(survey.low, low), np.maximum(survey.high, high)
        if self.peak > MOST_PARTICLES:
            self.notes.append(f"Thinned: {survey.describe(MOST_PARTICLES)}")
        is_mark = appearance.is_point & (survey.peaks > 0)
        if marks := [*itertools.compress(model.species_names, is_mark)]:
            listed = ", ".join(marks[:_MOST_NAMED]) + ", ..." * (len(marks) > _MOST_NAMED)
            self.notes.append(f"Drawn as small marks, for want of a radius: {listed}.")

    def _choose_frames(self, steps: Integers, indices: Integers) -> Integers:
        """Those with bonds, if there are such, so that the bonds do not blink."""
        self.n_stored = len(indices)
        bonded = indices[np.isin(steps[indices], bonded_steps(self._run)[1])]
        if len(bonded) < min(2, len(indices)):
            if self._run.model["topology_types"]:
                self.notes.append(
                    "To see bonds, record the topologies at the steps of the trajectory."
                )
            return indices
        if len(bonded) < len(indices):
            self.notes.append(
                f"Thinned: only the {len(bonded):,} of the {len(indices):,} frames at which the "
                "topologies were recorded can be shown."
            )
        return bonded

    def _to_survey(self) -> list[int]:
        """The largest frame, and others that are spread evenly."""
        run, sizes = self._run, np.ones(len(self._indices))
        if run.series[self._series]["kind"] == "trajectory" or run.provenance:
            sizes = np.diff(run.values(self._series, "particles/end"), prepend=0)[self._indices]
        count = min(max(int(_SURVEYED_PARTICLES / max(sizes.max(), 1)), 2), _SURVEYED_FRAMES)
        chosen = sorted({*spread_over(len(sizes), count), int(sizes.argmax())})
        return list(self._indices[chosen].tolist())

    def read(self, indices: Sequence[int], most: int) -> Iterator[Frame]:
        stored = self._indices[list(indices)].tolist()
        return read_frames(self._run, self._series, stored, self._survey.thinning(most))

    def describe_thinning(self, most: int) -> str:
        return self._survey.describe(most)


def _captions(run: Source, steps: Integers) -> list[str]:
    if not run.provenance.get("timestep"):
        return [f"step {step:,}" for step in steps.tolist()]
    factor, unit = readable_time(run)
    return [
        f"step {step:,}, t = {factor * time:.6g} {unit}".rstrip()
        for step, time in zip(steps.tolist(), times_of(run, steps).tolist(), strict=True)
    ]


class _ShapeScene(Scene):
    def __init__(self, model: Model, appearance: Appearance, frame: Frame) -> None:
        super().__init__(model, appearance)
        self._frame, self.box = frame, Box(model.box.size, (False, False, False))
        self.captions, self.present = [""], np.unique(frame.species)
        reach = appearance.radii[frame.species, None]
        self.corners = (frame.positions - reach).min(axis=0), (frame.positions + reach).max(axis=0)

    def read(self, indices: Sequence[int], most: int) -> Iterator[Frame]:
        return (self._frame for _ in indices)


def shape_scenes(model: Model, appearance: Appearance) -> dict[str, Scene]:
    """One of each molecule and each template, alone."""
    shapes = {t.name: (t.species, t.positions, t.edges) for t in model.templates}
    for molecule in model.sites.molecules if model.sites else ():
        names = tuple(molecule.species_of(site.type)[site.state] for site in molecule.sites)
        shapes[molecule.name] = names, tuple(s.position for s in molecule.sites), molecule.links
    scenes: dict[str, Scene] = {}
    for name, (species, positions, edges) in shapes.items():
        frame = Frame(
            0,
            np.arange(len(species)),
            np.array([model.species_ids[member] for member in species]),
            np.array(positions, float),
            np.array(edges, np.int64).reshape(-1, 2),
        )
        scenes[name] = _ShapeScene(model, appearance, frame)
    return scenes
