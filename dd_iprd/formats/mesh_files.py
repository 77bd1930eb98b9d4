"""Reads the polygons of an OBJ, STL or PLY file, with the names of their objects and groups."""

import io
import itertools
import os
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..model import checks
from ..model.errors import InputError
from ..model.geometry import Points
from ..model.meshes import MOST_TRIANGLES
from .text import check_decoded, decoded

SUFFIXES = ".obj", ".ply", ".stl"
LARGEST_FILE = 2**30

Integers = NDArray[np.int64]
Label = tuple[str, tuple[str, ...]]
"""The name of an object, which may be empty, and those of some groups."""

_DECIMAL_COMMA = re.compile(r"\d,\d")
_BINARY_STL_HEADER, _BINARY_STL_FACE = 84, 50
_BINARY_PLY = re.compile(
    rb"ply\nformat binary_(?P<order>little|big)_endian 1.0\n(?:(?:comment|obj_info).*\n)*"
    rb"element vertex (?P<n_vertices>\d+)\n(?P<vertex>(?:property \w+ \w+\n)+)"
    rb"element face (?P<n_faces>\d+)\nproperty list (?P<size>\w+) (?P<corner>\w+) \w+\nend_header\n"
)
_PLY_TYPES = dict(
    zip(
        b"char uchar short ushort int uint float double "
        b"int8 uint8 int16 uint16 int32 uint32 float32 float64".split(),
        2 * "bBhHiIfd",
        strict=True,
    )
)


@dataclass(frozen=True)
class Polygons:
    vertices: Points
    corners: Integers
    """The numbers of the vertices of all polygons, one polygon after the other."""
    sizes: Integers
    """(m,) how many each has."""
    label_numbers: Integers
    """(m,)"""
    labels: list[Label]


def read_bytes(path: str) -> bytes:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise checks.refuse("file", path, "give a mesh whose name ends in .obj, .stl or .ply")
    try:
        if os.path.getsize(path) > LARGEST_FILE:
            raise InputError(
                f"{path!r} is larger than {LARGEST_FILE >> 30} GiB, the limit; simplify the mesh."
            )
        with open(path, "rb") as file:
            return file.read(LARGEST_FILE)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"{path!r} cannot be read ({cause}); check its name and folder.", "file"
        ) from None


def read_polygons(path: str, data: bytes) -> Polygons:
    """`data` is what the file holds."""
    read = {".obj": _read_obj, ".stl": _read_stl, ".ply": _read_ply}[Path(path).suffix.lower()]
    polygons = read(path, data)
    if not len(polygons.sizes):
        raise _no_faces(path)
    check_count(repr(path), int((polygons.sizes - 2).sum()))
    if not (is_fine := np.abs(polygons.vertices) <= checks.LARGEST).all():
        number = int(is_fine.all(axis=1).argmin())
        place = checks.shown(polygons.vertices[number])
        raise InputError(f"vertex {number + 1} of {path!r} is at {place}; give finite numbers.")
    return polygons


def check_count(source: str, n_triangles: int) -> None:
    if n_triangles > MOST_TRIANGLES:
        raise InputError(
            f"{source} has {n_triangles:,} triangles or more, and the limit is "
            f"{MOST_TRIANGLES:,}; simplify it in a mesh editor."
        )


def _no_faces(path: str) -> InputError:
    kind = Path(path).suffix[1:].upper()
    return InputError(f"{path!r} holds no faces; save the surface as a mesh in the format {kind}.")


def _read_obj(path: str, data: bytes) -> Polygons:
    """trimesh runs the names of objects and groups together, misplaces vertices that are counted
    back from a face, and skips bad faces in silence. So this format is read here."""
    check_count(repr(path), data.count(b"\nf "))
    lines = _lines_of(decoded(path, data))
    vertex_lines: list[int] = []
    face_lines: list[int] = []
    labels: dict[Label, int] = {("", ()): 0}
    changes, name = [(0, 0)], ""
    for number, line in enumerate(lines):
        if (key := line[:2]) == "v ":
            vertex_lines.append(number)
        elif key == "f ":
            face_lines.append(number)
        elif key in ("o ", "g ", "o", "g"):
            check_decoded(path, line, number + 1)
            words = [word for word in line.split()[1:] if word != "(null)"]
            name = " ".join(words) if key[0] == "o" else name
            # The format takes the words for several groups, and some programs for one name.
            groups = dict.fromkeys([*words, " ".join(words)] if words and key[0] == "g" else ())
            changes.append((len(face_lines), labels.setdefault((name, (*groups,)), len(labels))))
        elif key in ("v,", "v;", "f,", "f;", "V ", "F "):
            _refuse_line(path, lines, number, "begin it with a small v or f, and then a space")
    if not face_lines:
        raise _no_faces(path)
    vertices = _obj_vertices(path, lines, vertex_lines)
    corners, sizes = _obj_faces(path, lines, face_lines)
    n_before = np.searchsorted(vertex_lines, face_lines).repeat(sizes)
    corners = np.where(corners < 0, corners + n_before, corners - 1)
    if (is_unknown := (corners < 0) | (corners >= len(vertices))).any():
        face = np.searchsorted(np.cumsum(sizes), is_unknown.argmax(), "right")
        remedy = f"the file has {len(vertices):,} vertices, which count from 1; is it complete?"
        _refuse_line(path, lines, face_lines[face], remedy)
    firsts, numbers = np.transpose(changes)
    label_numbers = numbers.repeat(np.diff(firsts, append=len(sizes)))
    return Polygons(vertices, corners, sizes, label_numbers, list(labels))


def _lines_of(text: str) -> list[str]:
    """Without indents. One that is continued is joined, and empty lines keep the count."""
    for space in "\t\u00a0":
        text = text.replace(space, " ")
    lines = [line.strip() for line in text.split("\n")]
    for number in reversed(range(len(lines) - 1)) if "\\" in text else ():
        if lines[number].endswith("\\") and lines[number][0] != "#":
            lines[number : number + 2] = f"{lines[number][:-1]} {lines[number + 1]}", ""
    return lines


def _refuse_line(path: str, lines: list[str], number: int, remedy: str) -> NoReturn:
    line = lines[number]
    if _DECIMAL_COMMA.search(line):
        remedy = "write decimal points in place of commas, and only spaces between numbers"
    remedy += "." * (not remedy.endswith("?"))
    raise InputError(f"{path}, line {number + 1}: {checks.shown(line)} cannot be read; {remedy}")


def _obj_vertices(path: str, lines: list[str], numbers: list[int]) -> Points:
    def read(some: list[int]) -> Points:
        own = [lines[number] for number in some]
        return np.loadtxt(own, usecols=(1, 2, 3), ndmin=2) if own else np.empty((0, 3))

    try:
        return read(numbers)
    except ValueError:
        _refuse_line(path, lines, _first_bad(read, numbers), "give three numbers for a vertex")


def _obj_faces(path: str, lines: list[str], numbers: list[int]) -> tuple[Integers, Integers]:
    def read(some: list[int]) -> tuple[Integers, Integers]:
        text = "\n".join([lines[number][2:] for number in some])
        text = re.sub(r"/\S*|#.*", "", text) if "/" in text or "#" in text else text
        sizes = np.array([len(line.split()) for line in text.split("\n")], np.int64)
        if (sizes < 3).any():
            raise ValueError
        return np.array(text.split(), np.int64), sizes

    try:
        return read(numbers)
    except (ValueError, OverflowError):
        remedy = "give the numbers of at least three vertices for a face"
        _refuse_line(path, lines, _first_bad(read, numbers), remedy)


def _first_bad(read: Any, numbers: list[int]) -> int:
    while len(numbers) > 1:
        half = len(numbers) // 2
        try:
            read(numbers[:half])
            numbers = numbers[half:]
        except (ValueError, OverflowError):
            numbers = numbers[:half]
    return numbers[0]


@contextmanager
def _trimesh(path: str) -> Iterator[Any]:
    """Its readers. What they raise or warn of within is put in our words."""
    try:
        from trimesh import exchange
    except ImportError:
        raise InputError(
            f"reading {path!r} needs the package trimesh; pip install 'dd_iprd[meshes]'.", "file"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            yield exchange
    except InputError:
        raise
    except Exception as error:  # it raises many kinds
        raise InputError(
            f"{path!r} cannot be read as {Path(path).suffix[1:].upper()} "
            f"({str(error)[:200] or type(error).__name__}); see that it is whole, or save it anew."
        ) from None


def _plain_text(path: str, data: bytes, numeric_lines: str) -> str:
    """Without indents and empty lines. `numeric_lines` matches the start of those with numbers."""
    text = decoded(path, data).replace("\t", " ").replace("\u00a0", " ")
    if "," in text and (found := re.search(rf"(?m)^ *{numeric_lines}.*\d,\d", text)):
        _refuse_line(path, text.split("\n"), text.count("\n", 0, found.start()), "")
    return "\n".join(filter(None, map(str.strip, text.split("\n")))) + "\n"


def _read_stl(path: str, data: bytes) -> Polygons:
    promised = int.from_bytes(data[80:_BINARY_STL_HEADER], "little")
    size = _BINARY_STL_HEADER + promised * _BINARY_STL_FACE
    is_text = len(data) != size and re.search(
        rb"(?i)facet|endsolid", data[:4096].replace(b"\0", b"")
    )
    if is_text:
        check_count(repr(path), data.count(b"endfacet"))
        text = _plain_text(path, data, "vertex")
        # Each solid is an object, whose name trimesh might take for a keyword.
        _, *pieces = re.split(r"(?im)^solid\b *(.*)$", text)
        solids = list(zip(pieces[::2], pieces[1::2], strict=True)) or [("", text)]
    elif len(data) < size:
        raise InputError(
            f"{path!r} is cut short or no STL file: it has {len(data):,} bytes, where its header "
            f"promises {size:,}; save it again."
        )
    else:
        check_count(repr(path), promised)
        solids = [("", "")] * bool(promised)
    found = []
    with _trimesh(path) as exchange:
        for name, body in solids:
            check_decoded(path, name)
            body = re.sub(r"(?im)^endsolid.*", "", body)
            if not is_text:
                found.append(exchange.stl.load_stl_binary(io.BytesIO(data[:size]))["vertices"])
            elif n_faces := body.lower().count("endfacet"):
                plain = io.BytesIO(f"solid\n{body}\nendsolid\n".encode("ascii"))
                found.append(exchange.stl.load_stl_ascii(plain)["vertices"])
                if len(found[-1]) != 3 * n_faces:
                    raise ValueError("a facet does not have three vertices")
            else:
                found.append(np.empty((0, 3)))
    vertices = np.concatenate([np.empty((0, 3)), *found])
    label_numbers = np.repeat(np.arange(len(found)), [len(own) // 3 for own in found])
    sizes, labels = np.full(len(label_numbers), 3), [(name, ()) for name, _ in solids]
    return Polygons(vertices, np.arange(len(vertices)), sizes, label_numbers, [*labels])


def _read_ply(path: str, data: bytes) -> Polygons:
    start = data[:4096].replace(b"\0", b"")
    if found := re.search(rb"element\s+face\s+(\d{1,30})", start):
        check_count(repr(path), int(found[1]))
    if re.search(rb"format\s+ascii", start):
        text = re.sub(r"(?m)^comment.*\n", "", _plain_text(path, data, r"[-+\d]"))
        data = text.encode("utf-8", "surrogateescape")
    with _trimesh(path) as exchange:
        data, faces = _without_mixed_faces(data)
        loaded = exchange.ply.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        if faces is None and (faces := loaded.get("faces")) is None:
            raise _no_faces(path)
        vertices, given = np.asarray(loaded["vertices"], float), loaded["metadata"]["_ply_raw"]
        given = given.get("face", {"data": None, "length": 0})
        if isinstance(given["data"], dict):  # as they were, since trimesh cuts them as if convex
            faces = given["data"][min(given["data"].keys() & {"vertex_indices", "vertex_index"})]
        if len(faces) < given["length"]:
            raise ValueError(f"it has {len(faces):,} of its {given['length']:,} faces")
        corners, sizes = flattened(faces)
        if (sizes < 3).any() or not 0 <= corners.min() <= corners.max() < len(vertices):
            raise ValueError("a face has too few vertices, or one that does not exist")
    return Polygons(vertices, corners, sizes, np.zeros(len(sizes), np.int64), [("", ())])


def _without_mixed_faces(data: bytes) -> tuple[bytes, Any]:
    """trimesh cannot read a binary PLY file whose faces differ in size, such as Blender saves.

    For one of those, returns the file up to its faces, and those. For any other, the file and None.
    """
    if not (header := _BINARY_PLY.match(data)):
        return data, None
    order = "<" if header["order"] == b"little" else ">"
    vertex = "".join(_PLY_TYPES[line.split()[1]] for line in header["vertex"].splitlines())
    size_form, corner = (_PLY_TYPES[header[name]] for name in ("size", "corner"))
    start = place = header.end() + int(header["n_vertices"]) * struct.calcsize(order + vertex)
    size_of, width = struct.Struct(order + size_form), struct.calcsize(order + corner)
    n_faces, faces = int(header["n_faces"]), []
    if not n_faces or len(data) - start == n_faces * (size_of.size + 3 * width):
        return data, None
    for _ in range(n_faces):
        (size,), place = size_of.unpack_from(data, place), place + size_of.size
        faces.append(struct.unpack_from(f"{order}{size}{corner}", data, place))
        place += size * width
    return data[: header.end("vertex")] + b"end_header\n" + data[header.end() : start], faces


def flattened(faces: Any) -> tuple[Integers, Integers]:
    """The corners and sizes of polygons that are rows of an array, or lists of any lengths."""
    if isinstance(faces, np.ndarray) and faces.ndim == 2:
        corners, sizes = faces.ravel(), np.full(len(faces), faces.shape[1])
    else:
        corners = np.array(list(itertools.chain.from_iterable(faces)))
        sizes = np.array([len(face) for face in faces], np.int64)
    if corners.ndim != 1 or corners.dtype.kind not in "iuf" or (corners % 1 != 0).any():
        raise ValueError("the corners of a face are no whole numbers")
    return corners.astype(np.int64), sizes
