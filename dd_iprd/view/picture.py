"""Pictures and movies of a scene, with a legend and a caption. Each writer returns its notes."""

import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

from ..analysis.frames import spread_over
from ..model.errors import InputError
from .scene import MOST_FRAMES, MOST_PARTICLES, Scene
from .tracer import Tracer

SIDE, _LEGEND_WIDTH = 760, 200
_FRAMES_A_SECOND = 10
_MOVIE_PARTICLES = 40_000_000  # over all frames
_MOST_LABELS = 30


def write_picture(scene: Scene, path: str) -> list[str]:
    """Of the last frame."""
    next(_images(scene, [len(scene.captions) - 1], fineness=2)).save(path, "PNG", optimize=True)
    return []


def write_gif(scene: Scene, path: str) -> list[str]:
    first = next(images := _images(scene, indices := _movie_frames(scene)))
    first.save(
        path, "GIF", save_all=True, append_images=images, duration=1000 / _FRAMES_A_SECOND, loop=0
    )
    return scene.frame_notes(len(indices))


def write_mp4(scene: Scene, path: str) -> list[str]:
    if not (program := shutil.which("ffmpeg")):
        raise InputError("an .mp4 movie needs the program ffmpeg; install it, or write a .gif.")
    source = f"-f rawvideo -pix_fmt rgb24 -s {SIDE + _LEGEND_WIDTH}x{SIDE} -r {_FRAMES_A_SECOND}"
    words = [program, "-v", "fatal", *source.split(), "-i", "-", "-pix_fmt", "yuv420p"]
    with subprocess.Popen([*words, f"file:{path}"], stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin is not None
        for image in _images(scene, indices := _movie_frames(scene)):
            encoder.stdin.write(image.tobytes())
    if encoder.returncode:
        raise InputError(f"ffmpeg failed with the code {encoder.returncode}; write a .gif instead.")
    return scene.frame_notes(len(indices))


def _movie_frames(scene: Scene) -> list[int]:
    size = min(max(scene.peak, 1), MOST_PARTICLES)
    return spread_over(len(scene.captions), min(_MOVIE_PARTICLES // size, MOST_FRAMES))


def _images(scene: Scene, indices: list[int], fineness: int = 1) -> Iterator[Any]:
    """Each pixel is the mean of `fineness` squared rays."""
    from PIL import Image, ImageDraw, ImageFont

    colouring, font = scene.appearance.colourings[0], ImageFont.load_default(14)
    tracer, species = (
        Tracer(scene, SIDE, fineness),
        set(scene.present.tolist() * (len(indices) > 1)),
    )
    for index, frame in zip(indices, scene.read(indices, MOST_PARTICLES), strict=True):
        image = Image.new("RGB", (SIDE + _LEGEND_WIDTH, SIDE), "white")
        image.paste(Image.fromarray(tracer.image(frame)).reduce(fineness))
        pen, species = ImageDraw.Draw(image), species.union(frame.species.tolist())
        caption = scene.captions[index].replace("µ", "u")
        caption += " (thinned)" * (scene.peak > MOST_PARTICLES)
        pen.text((12, SIDE - 26), caption, "#333", font)
        groups = sorted({colouring.groups[kind] for kind in species})[:_MOST_LABELS]
        for row, group in enumerate(groups):
            top = 40 + 22 * row
            pen.ellipse((SIDE, top, SIDE + 14, top + 14), colouring.colours[group])
            pen.text((SIDE + 22, top - 1), colouring.labels[group], "#333", font)
        yield image
