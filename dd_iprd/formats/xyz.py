"""Writes a trajectory as an XYZ file in ReaDDy's style, and a VMD script that shows it."""

import itertools
import os
from collections.abc import Mapping

import numpy as np

from ..analysis.frames import model_of
from ..storage.reader import Source
from .surface_files import surfaces_of

_MOST_TRIANGLES = 10_000  # of a surface


def write_xyz(run: Source, series: str, path: str) -> None:
    """VMD needs the same rows in every frame, so each species is padded with rows at the origin."""
    peaks = np.zeros(len(run.model["species"]), int)
    for frame in run.ordered_frames(series, "particles"):
        peaks = np.maximum(peaks, np.bincount(frame["species"], minlength=len(peaks)))
    with open(path, "w") as file:
        for frame in run.ordered_frames(series, "particles"):
            file.write(f"{peaks.sum()}\n\n")
            for species in np.flatnonzero(peaks):
                rows = frame["position"][frame["species"] == species].tolist()
                file.writelines(f"type_{species}\t{x!r}\t{y!r}\t{z!r}\n" for x, y, z in rows)
                file.write(f"type_{species}\t0\t0\t0\n" * (peaks[species] - len(rows)))


def write_vmd_script(
    run: Source,
    xyz_path: str,
    radii: Mapping[str, float],
    colours: Mapping[str, int],
    with_grid: bool = False,
    with_box: bool = False,
) -> None:
    """Beside the XYZ file. Species appear only by number, so no name can become a command."""
    lines = [
        f"mol new [file join [file dirname [info script]] {_quoted(os.path.basename(xyz_path))}]"
        " type xyz waitfor all autobonds off",
        "mol delrep 0 top",
    ]
    for index, species in enumerate(run.model["species"]):
        lines += [
            f"mol representation VDW {0.7 * radii.get(species['name'], 1.0):g} 16",
            f'mol selection "name type_{index} and not (x == 0 and y == 0 and z == 0)"',
            f"mol color ColorID {colours.get(species['name'], index % 33)}",
            "mol addrep top",
            f"mol selupdate {index} top on",
        ]
    if with_grid or with_box:
        lines += _box_lines(run.model["box"]["size"], 10 if with_grid else 1)
    for shown in surfaces_of(model_of(run), _MOST_TRIANGLES).values():
        lines += ["draw material Transparent", "draw color silver"]
        lines += [
            "draw triangle " + " ".join(f"{{{x:g} {y:g} {z:g}}}" for x, y, z in corners)
            for corners in shown.corners.tolist()
        ]
    lines += ["color Display Background white", "animate goto 0", "display resetview"]
    with open(f"{xyz_path}.tcl", "w") as file:
        file.write("\n".join(lines) + "\n")


def _box_lines(size: list[float], n_divisions: int) -> list[str]:
    lines, ticks = ["draw color gray"], np.linspace(-0.5, 0.5, n_divisions + 1)
    for axis, (a, b) in itertools.product(range(3), itertools.product(ticks, repeat=2)):
        if max(abs(a), abs(b)) == 0.5:
            ends = (np.roll([end, a, b], axis) * size for end in (-0.5, 0.5))
            lines.append("draw line " + " ".join(f"{{{x:g} {y:g} {z:g}}}" for x, y, z in ends))
    return lines


def _quoted(text: str) -> str:
    """A Tcl word in which nothing is substituted."""
    units = np.frombuffer(text.encode("utf-16-le", "surrogatepass"), "<u2").tolist()
    plain = (
        c if (c := chr(unit)).isascii() and (c.isalnum() or c in "._-") else f"\\u{unit:04x}"
        for unit in units
    )
    return f'"{"".join(plain)}"'
