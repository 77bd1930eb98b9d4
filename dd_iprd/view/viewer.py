"""What the 3D viewer of a page needs: its script, and a scene's header and frames.

Frames travel one at a time, so a server can read each when it is asked for. A page without a server
embeds as many as fit.
"""

import base64
import dataclasses
import importlib.util
import json
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame, spread_over
from ..model import checks
from ..model.errors import InputError
from .scene import MOST_FRAMES, MOST_PARTICLES, PITCH, YAW, Scene

MOST_BONDS = 1_500_000
"""In a frame."""
_LEAST_FRAMES = 16
_LEVELS = 2**16 - 1
_REMEDY = "`pip install 'nicegui>=4.2,<5'` adds it."


def script() -> str:
    """With three.js and the styles. It defines mountViewer and mountShape, of viewer.js."""
    own = {
        name: Path(__file__).with_name(name).read_text("utf-8")
        for name in ("stage.js", "viewer.js", "viewer.css")
    }
    return f"""(() => {{
"use strict";
const {{ THREE, OrbitControls }} = (() => {{{_three()}}})();
const FIRST_VIEW = {{ yaw: {YAW}, pitch: {PITCH} }}, styles = new CSSStyleSheet();
styles.replaceSync({json.dumps(own["viewer.css"])});
document.adoptedStyleSheets = [...document.adoptedStyleSheets, styles];
{own["stage.js"]}
{own["viewer.js"]}
Object.assign(window, {{ mountViewer, mountShape }});
}})();
"""


def _three() -> str:
    """NiceGUI's module of three.js as the body of a function, which runs even in a sandbox."""
    if not (package := importlib.util.find_spec("nicegui")) or not package.origin:
        raise InputError(f"the 3D view needs three.js, which comes with nicegui; {_REMEDY}")
    path = Path(package.origin).parent / "elements/scene/dist/index.js"
    body, _, exports = (path.read_text("utf-8") if path.exists() else "").rpartition("export{")
    names = {
        public: own or public for own, public in re.findall(r"(?:([\w$]+) as )?(\w+)[,}]", exports)
    }
    if not {"THREE", "OrbitControls"} <= set(names):
        raise InputError(f"the 3D view needs the three.js of another version of nicegui; {_REMEDY}")
    return f"{body}\nreturn {{ THREE: {names['THREE']}, OrbitControls: {names['OrbitControls']} }};"


def header(scene: Scene) -> dict[str, Any]:
    """Lengths are in diagonals of the first view, from its centre, so single precision will do."""
    (low, high), centre, length = scene.corners, scene.centre, scene.diagonal
    outlines = [
        {
            "name": outline.name,
            "colour": outline.colour,
            "opacity": outline.opacity,
            "isShown": outline.is_shown,
            "packed": _as_text(
                _packed(
                    {},
                    segments=((outline.segments - centre) / length).astype("f4"),
                    vertices=((outline.vertices - centre) / length).astype("f4"),
                    triangles=_narrowed(outline.triangles),
                )
            ),
        }
        for outline in scene.outlines
    ]
    return {
        "centre": centre.tolist(),
        "length": length,
        "unit": scene.unit,
        "half": ((high - low) / 2 / length).tolist(),
        "period": (scene.box.period / length).tolist(),
        "names": list(scene.appearance.names),
        "radii": [float(f"{radius:.4g}") for radius in scene.appearance.radii / length],
        "colourings": [dataclasses.asdict(each) for each in scene.appearance.colourings],
        "present": scene.present.tolist(),
        "outlines": outlines,
        "captions": scene.captions,
        "notes": scene.notes,
    }


def frame(scene: Scene, index: int) -> bytes:
    """Reads a frame, and packs it."""
    index = checks.whole("the frame", index, 0, len(scene.captions) - 1)
    return _packed_frame(scene, next(scene.read([index], MOST_PARTICLES)), MOST_PARTICLES)


def embedded(scene: Scene, budget: int) -> tuple[dict[str, Any], list[str]]:
    """A header with `frames` of text, of about `budget` bytes in all, and notes on what it lacks.

    The last frame is as whole as a viewer can hold. Earlier ones are picked evenly, and are thinned
    if only a few would fit.
    """
    plain: dict[str, Any] = header(scene) | {"notes": [], "frames": []}
    if not (count := len(scene.captions)):
        return plain, []
    last = next(scene.read([count - 1], MOST_PARTICLES))
    texts = {count - 1: _as_text(_packed_frame(scene, last, MOST_PARTICLES))}
    room = max(budget - len(texts[count - 1]) - len(json.dumps(plain)), budget // 8)
    each = 1.02 * len(texts[count - 1]) / len(last.ids) if len(last.ids) > 1000 else 12.0
    n_whole = 1 + int(room / (300 + each * min(scene.peak, MOST_PARTICLES)))
    earlier = spread_over(count, min(max(n_whole, _LEAST_FRAMES), MOST_FRAMES))[:-1]
    most = MOST_PARTICLES if len(earlier) < n_whole else int(room / len(earlier) / each)
    n_bonds = len(last.bonds)
    for index, found in zip(earlier, scene.read(earlier, most), strict=True):
        texts[index] = _as_text(_packed_frame(scene, found, most))
        n_bonds = max(n_bonds, len(found.bonds))
    # The last frame is only a guess at the size of the others.
    shown = [*earlier, count - 1]
    while sum(len(texts[index]) for index in shown[:-1]) > room:
        shown = [[*earlier, count - 1][k] for k in spread_over(len(texts), len(shown) - 1)]
    notes = scene.frame_notes(len(shown)) + ["Some bonds are left out."] * (n_bonds > MOST_BONDS)
    if len(shown) > 1 and most < min(scene.peak, MOST_PARTICLES):
        notes += [f"Thinned before the last frame: {scene.describe_thinning(most)}"]
    plain["captions"] = [scene.captions[index] for index in shown]
    return plain | {"frames": [texts[index] for index in shown]}, notes


def _packed_frame(scene: Scene, frame: Frame, most: int) -> bytes:
    positions, bonds = (frame.positions - scene.centre) / scene.diagonal, frame.bonds[:MOST_BONDS]
    origin = positions.min(axis=0, initial=0)
    grain = float((positions - origin).max(initial=1e-9)) / _LEVELS
    # 16 bits place a particle well enough, unless a few specks lie far apart.
    is_coarse = grain > scene.appearance.radii.min(initial=np.inf) / scene.diagonal / 4
    steps = (positions - origin) / grain
    note = f"Thinned: {len(bonds):,} of this frame's {len(frame.bonds):,} bonds are shown."
    fields = {
        "origin": origin.tolist(),
        "grain": grain,
        "isThinned": scene.peak > most,
        "note": note * (len(bonds) < len(frame.bonds)),
    }
    return _packed(
        fields,
        positions=steps.astype("f4") if is_coarse and len(steps) < 2**18 else _narrowed(steps),
        species=_narrowed(frame.species),
        idGaps=_narrowed(np.diff(frame.ids.astype(np.int64), prepend=0)),
        startGaps=_narrowed(np.diff(bonds[:, 0], prepend=0)),
        spans=_narrowed(bonds[:, 1] - bonds[:, 0]),
    )


def _narrowed(numbers: NDArray[Any]) -> NDArray[Any]:
    """As whole numbers, of the smallest type that JavaScript has for them."""
    numbers = np.rint(numbers) if numbers.dtype.kind == "f" else numbers
    if numbers.min(initial=0) < 0 or numbers.max(initial=0) >= 2**32:
        return numbers.astype("f8")
    return numbers.astype(np.min_scalar_type(int(numbers.max(initial=0))))


def _packed(fields: dict[str, Any], **arrays: NDArray[Any]) -> bytes:
    """Deflated: the fields as JSON, a zero byte, and the arrays that the JSON lists."""
    listed = [(name, array.dtype.str[1:], array.size) for name, array in arrays.items()]
    parts = [json.dumps(fields | {"arrays": listed}).encode(), b"\0"]
    parts += [array.astype(array.dtype.newbyteorder("<")).tobytes() for array in arrays.values()]
    return zlib.compress(b"".join(parts), 1)


def _as_text(packed: bytes) -> str:
    return base64.b64encode(packed).decode()
