"""Has Mitsuba trace a scene's frames, from the viewer's first angle. It needs no display."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame
from ..model.geometry import Points
from .outlines import Outline
from .scene import PITCH, YAW, Scene

Pixels = NDArray[np.floating]

_HALF_SIDE = 1000.0  # Mitsuba draws spheres that are much smaller than its unit as squares
_REACH = 3 * _HALF_SIDE  # of depths; the camera stands beyond it
_GAMMA = 1.4  # less than a screen's, so that spheres look rounder
_LINE_PIXELS, _SPHERE_PIXELS = 0.5, 1.0  # the least radii


class Tracer:
    """In its coordinates, x points to the right of the image and z towards the camera.

    The only light shines along the view. So no shadow hides the inside of a crowd, and one ray for
    each pixel gives an image without noise.
    """

    def __init__(self, scene: Scene, side: int, fineness: int) -> None:
        """The images have `side` times `fineness` pixels each way."""
        import mitsuba

        mitsuba.set_variant("scalar_rgb")
        mitsuba.set_log_level(mitsuba.LogLevel.Error)
        self._mitsuba, self._scene = mitsuba, scene
        self._pixel, self._width = 2 * _HALF_SIDE / side, side * fineness
        right = np.array([np.cos(YAW), np.sin(YAW), 0])
        towards = np.array([np.sin(YAW), -np.cos(YAW), 0]) * np.cos(PITCH) + [0, 0, np.sin(PITCH)]
        axes, (low, high) = np.array([right, np.cross(towards, right), towards]), scene.corners
        self._zoom = 1.88 * _HALF_SIDE / (np.abs(axes[:2]) @ (high - low)).max()
        self._axes = self._zoom * axes
        shown = [outline for outline in scene.outlines if outline.is_shown]
        self._lines = [
            self._ribbons(self._projected(o.segments), _LINE_PIXELS * self._pixel, o.colour)
            for o in shown
            if len(o.segments)
        ]
        self._veils = self._veils_of([outline for outline in shown if len(outline.triangles)])

    def image(self, frame: Frame) -> NDArray[np.uint8]:
        """(height, width, 3)"""
        shapes = self._lines + self._particles(frame)
        pixels, depths = self._trace(shapes, needs_depths=bool(self._veils))
        pixels = np.where(pixels[..., 3:] > 0, pixels[..., :3], np.float32(1)) ** (1 / _GAMMA)
        for rows, veil_depths, colours, opacities in self._veils:
            weights = (opacities * (veil_depths < depths[rows]))[:, None]
            pixels[rows] += weights * (colours - pixels[rows])
        return np.asarray(np.rint(255 * pixels.clip(0, 1)), np.uint8)

    def _projected(self, points: Points) -> Points:
        """What lies far before or behind the scene is drawn within the camera's reach."""
        seen = (points - self._scene.centre) @ self._axes.T
        seen[..., 2] = seen[..., 2].clip(-_REACH, _REACH)
        return np.asarray(seen)

    def _particles(self, frame: Frame) -> list[Any]:
        appearance, centres = self._scene.appearance, self._projected(frame.positions)
        radii = np.maximum(appearance.radii * self._zoom, _SPHERE_PIXELS * self._pixel)
        radii, colouring = radii[frame.species], appearance.colourings[0]
        groups = np.array(colouring.groups, int)[frame.species]
        # Each end draws its half, so a bond may leave by a periodic face and enter by the other.
        mine, theirs = np.concatenate((frame.bonds, frame.bonds[:, ::-1])).T
        starts = frame.positions[mine]
        middles = starts + self._scene.box.shortest(frame.positions[theirs] - starts) / 2
        halves = self._projected(np.stack((starts, middles), axis=1))
        widths = np.maximum(0.3 * np.minimum(radii[mine], radii[theirs]), self._pixel / 2)
        shapes = []
        for group in np.unique(groups):
            colour, own, bonded = colouring.colours[group], groups == group, groups[mine] == group
            shapes.append(self._spheres(centres[own], radii[own], colour))
            if bonded.any():
                shapes.append(self._ribbons(halves[bonded], widths[bonded, None], colour, 0.7))
        return shapes

    def _spheres(self, centres: Points, radii: Points, colour: str) -> dict[str, Any]:
        rows = np.zeros((len(radii), 10), np.float32)  # a centre, three radii and a quaternion
        rows[:, :3], rows[:, 3:6], rows[:, 9] = centres, radii[:, None], 1
        return {
            "type": "ellipsoids",
            "data": self._mitsuba.TensorXf(rows),
            "extent": 1.0,
            "bsdf": _paint(colour),
        }

    def _ribbons(self, ends: Points, widths: Points | float, colour: str, shade: float = 1) -> Any:
        """Segments (n, 2, 3), as strips that face the camera."""
        across = np.cross(ends[:, 1] - ends[:, 0], [0, 0, -1])
        across *= widths / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-30)
        corners = np.concatenate((ends - across[:, None], ends + across[:, None]), axis=1)
        faces = 4 * np.arange(len(ends))[:, None] + [0, 1, 2, 2, 1, 3]
        return self._mesh(corners.reshape(-1, 3), faces.reshape(-1, 3), _paint(colour, shade), True)

    def _mesh(
        self, vertices: Points, faces: NDArray[Any], paint: dict[str, Any], is_flat: bool = False
    ) -> Any:
        """A flat one is lit as if it faced the camera."""
        mitsuba, properties = self._mitsuba, self._mitsuba.Properties()
        properties["bsdf"] = mitsuba.load_dict({"type": "twosided", "bsdf": paint})
        mesh = mitsuba.Mesh(
            "mesh", len(vertices), len(faces), properties, has_vertex_normals=is_flat
        )
        buffers = mitsuba.traverse(mesh)
        buffers["vertex_positions"] = vertices.astype(np.float32).ravel()
        buffers["faces"] = faces.astype(np.uint32).ravel()
        if is_flat:
            buffers["vertex_normals"] = np.tile(np.array([0, 0, 1], np.float32), len(vertices))
        buffers.update()
        return mesh

    def _veils_of(self, outlines: list[Outline]) -> list[tuple[Any, Pixels, Pixels, Pixels]]:
        """The pixels that each outline's nearest side covers, with their depths and colours."""
        veils = []
        for outline in outlines:
            mesh = self._mesh(
                self._projected(outline.vertices), outline.triangles, _paint("#ffffff")
            )
            pixels, depths = self._trace([mesh], needs_depths=True)
            facing = pixels[..., 0][rows := np.nonzero(np.isfinite(depths))].clip(0, 1)
            colours = np.outer(0.6 + 0.4 * facing, _channels(outline.colour))
            opacities = 1.5 * outline.opacity * (1 + 1.5 * (1 - facing) ** 2)
            veils.append((rows, depths[rows], colours, opacities))
        return sorted(veils, key=lambda veil: -veil[1].min(initial=np.inf))

    def _trace(self, shapes: list[Any], needs_depths: bool) -> tuple[Pixels, Pixels]:
        """Linear colours with their coverage, and the distances from the camera."""
        mitsuba = self._mitsuba
        film = {"width": self._width, "height": self._width, "rfilter": {"type": "box"}}
        place = mitsuba.ScalarTransform4f().look_at([0, 0, 1.5 * _REACH], [0, 0, 0], [0, 1, 0])
        world = mitsuba.load_dict(
            {
                "type": "scene",
                "camera": {
                    "type": "orthographic",
                    "to_world": place.scale([_HALF_SIDE, _HALF_SIDE, 1]),
                    "far_clip": 3 * _REACH,
                    "film": {"type": "hdrfilm", "pixel_format": "rgba", **film},
                    "sampler": {"type": "stratified", "sample_count": 1, "jitter": False},
                },
                "light": {"type": "directional", "direction": [0, 0, -1], "irradiance": np.pi},
                **{f"shape{index}": shape for index, shape in enumerate(shapes)},
            }
        )

        def trace(**integrator: object) -> Pixels:
            return np.array(mitsuba.render(world, integrator=mitsuba.load_dict(integrator)))

        pixels = trace(type="direct", emitter_samples=1, bsdf_samples=0)
        depths = trace(type="depth")[..., 0] if needs_depths else pixels[:0, :, 0]
        return pixels, np.where(depths > 0, depths, np.float32(np.inf))


def _channels(colour: str) -> Points:
    return np.array([channel / 255 for channel in bytes.fromhex(colour[1:])])


def _paint(colour: str, shade: float = 1) -> dict[str, Any]:
    value = ((shade * _channels(colour)) ** _GAMMA).tolist()
    return {"type": "diffuse", "reflectance": {"type": "rgb", "value": value}}
