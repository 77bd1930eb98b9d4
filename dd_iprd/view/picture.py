"""Draws a scene into a picture or a movie, as viewer.js draws it in a page.

Each pixel holds its depth above its colour in one integer, so the largest is the nearest.
"""

import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame
from ..model.errors import InputError
from ..model.geometry import Points
from .scene import PITCH, YAW, Scene

_SIDE, _LEGEND_WIDTH, _FINENESS = 760, 200, 2
_WIDTH = _SIDE * _FINENESS
_FRAMES_A_SECOND = 10
_FRAGMENTS_AT_ONCE = 2**21
_MOST_LABELS = 30
_LIGHT = np.array([-0.4, -0.5, 0.77])


def write_picture(scene: Scene, path: str) -> None:
    """Of the last frame."""
    *_, last = _images(scene, scene.frames[-1:], scene.captions[-1:])
    last.save(path, "PNG", optimize=True)


def write_gif(scene: Scene, path: str) -> None:
    first = next(images := _images(scene, scene.frames, scene.captions))
    first.save(
        path, "GIF", save_all=True, append_images=images, duration=1000 / _FRAMES_A_SECOND, loop=0
    )


def write_mp4(scene: Scene, path: str) -> None:
    if not (program := shutil.which("ffmpeg")):
        raise InputError("an .mp4 movie needs the program ffmpeg; install it, or write a .gif.")
    source = f"-f rawvideo -pix_fmt rgb24 -s {_SIDE + _LEGEND_WIDTH}x{_SIDE} -r {_FRAMES_A_SECOND}"
    words = [program, "-v", "fatal", *source.split(), "-i", "-", "-pix_fmt", "yuv420p"]
    with subprocess.Popen([*words, f"file:{path}"], stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin is not None
        for image in _images(scene, scene.frames, scene.captions):
            encoder.stdin.write(image.tobytes())
    if encoder.returncode:
        raise InputError(f"ffmpeg failed with the code {encoder.returncode}; write a .gif instead.")


def _images(scene: Scene, frames: list[Frame], captions: list[str]) -> Iterator[Any]:
    from PIL import Image, ImageDraw, ImageFont

    colouring, font, canvas = (
        scene.appearance.colourings[0],
        ImageFont.load_default(14),
        _Canvas(scene),
    )
    species = np.unique(np.concatenate([np.unique(frame.species) for frame in frames]))
    groups = sorted({colouring.groups[index] for index in species})[:_MOST_LABELS]
    for frame, caption in zip(frames, captions, strict=True):
        image = Image.new("RGB", (_SIDE + _LEGEND_WIDTH, _SIDE), "white")
        image.paste(Image.fromarray(canvas.draw(frame)).reduce(_FINENESS))
        pen = ImageDraw.Draw(image)
        is_thinned = any("particles are shown" in note for note in scene.notes)
        pen.text(
            (12, _SIDE - 26), caption.replace("µ", "u") + " (thinned)" * is_thinned, "#333", font
        )
        for row, group in enumerate(groups):
            top = 40 + 22 * row
            pen.ellipse((_SIDE, top, _SIDE + 14, top + 14), colouring.colours[group])
            pen.text((_SIDE + 22, top - 1), colouring.labels[group], "#333", font)
        yield image


def _channels(colours: list[str]) -> NDArray[np.int64]:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], int).reshape(-1, 3)


class _Canvas:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._colours = scene, _channels(scene.appearance.colours)
        low, high = scene.extent()
        right = np.array([np.cos(YAW), np.sin(YAW), 0])
        towards = np.array([np.sin(YAW), -np.cos(YAW), 0]) * np.cos(PITCH) + [0, 0, np.sin(PITCH)]
        axes = np.array([right, np.cross(right, towards), towards])
        self._zoom = 0.94 * _WIDTH / (np.abs(axes[:2]) @ (high - low)).max()
        self._centre, self._axes = (low + high) / 2, self._zoom * axes
        self._pixels = np.full(_WIDTH * _WIDTH, 0xFFFFFF, np.int64)
        for outline in (outline for outline in scene.outlines if outline.is_shown):
            self._lines(outline.segments, _channels([outline.colour] * len(outline.segments)))
        self._background = self._pixels

    def draw(self, frame: Frame) -> NDArray[np.uint8]:
        """(height, width, 3)"""
        self._pixels, colours = self._background.copy(), self._colours[frame.species]
        centres = self._projected(frame.positions)
        radii = np.clip(
            np.rint(self._scene.appearance.radii[frame.species] * self._zoom), 2, _WIDTH
        )
        for radius in np.unique(radii):
            self._spheres(centres[radii == radius], colours[radii == radius], int(radius))
        for mine, theirs in (frame.bonds.T, frame.bonds.T[::-1]):
            starts = frame.positions[mine]
            halves = self._scene.box.shortest(frame.positions[theirs] - starts) / 2
            self._lines(np.stack((starts, starts + halves), axis=1), colours[mine] * 6 // 10)
        return ((self._pixels[:, None] >> [16, 8, 0]) & 255).astype(np.uint8).reshape(_WIDTH, -1, 3)

    def _projected(self, points: Points) -> Points:
        return np.asarray((points - self._centre) @ self._axes.T + _WIDTH / 2)

    def _spheres(self, centres: Points, colours: NDArray[np.int64], radius: int) -> None:
        x, y = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
        heights2 = (radius + 0.3) ** 2 - x * x - y * y
        offsets = np.column_stack((x, y, np.sqrt(np.abs(heights2))))[heights2 >= 0]
        shades = 0.42 + 0.66 * np.maximum(offsets @ _LIGHT / radius, 0)
        n_at_once = max(_FRAGMENTS_AT_ONCE // len(offsets), 1)
        for colour in np.unique(colours, axis=0):
            own, shaded = centres[(colours == colour).all(axis=1)], np.outer(shades, colour)
            for start in range(0, len(own), n_at_once):
                self._plot(own[start : start + n_at_once, None] + offsets, shaded)

    def _lines(self, segments: Points, colours: NDArray[np.int64]) -> None:
        ends = np.clip(self._projected(segments), -2 * _WIDTH, 3 * _WIDTH)
        lengths = np.abs(ends[:, 1, :2] - ends[:, 0, :2]).max(axis=1).astype(int) + 2
        n_batches = lengths.sum() // _FRAGMENTS_AT_ONCE + 1
        for some in np.array_split(np.arange(len(ends)), n_batches):
            owners = np.repeat(some, lengths[some])
            shares = (np.arange(len(owners)) - owners.searchsorted(owners)) / (lengths[owners] - 1)
            points = ends[owners, 0] + shares[:, None] * (ends[owners, 1] - ends[owners, 0])
            for shift in ([0, 0, 0], [1, 0, 0], [0, 1, 0]):
                self._plot(points + shift, colours[owners])

    def _plot(self, points: Points, colours: NDArray[Any]) -> None:
        """`points` is (..., n, 3) and `colours` is (n, 3)."""
        x, y = (points[..., axis].astype(np.int64) for axis in (0, 1))
        depths = (16 * points[..., 2]).astype(np.int64) + 2**30
        keys = depths << 24 | np.minimum(colours, 255).astype(np.int64) @ [2**16, 2**8, 1]
        is_inside = (x >= 0) & (x < _WIDTH) & (y >= 0) & (y < _WIDTH)
        np.maximum.at(self._pixels, (y * _WIDTH + x)[is_inside], keys[is_inside])
