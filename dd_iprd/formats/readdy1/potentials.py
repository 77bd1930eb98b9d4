"""ReaDDy 1's potentials. docs/coming-from-readdy-1.md gives their energies."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...model import checks
from ...model.errors import InputError
from ..xml_file import Element
from .particles import ParticleType
from .values import Document, Value, attribute, child, with_unit

Entry = dict[str, Any]

STIFFNESS = "kJ/mol/nm^2"
_N_TABLE_POINTS = 129

_OF_ONE = {
    "subtype": "attractive",
    "forceConst": "1",
    "considerParticleRadius": "true",
    "affectedParticleTypeIds": "",
    "affectedParticleIds": "",
}
_OF_TWO = {
    "forceConst": "1",
    "affectedParticleTypeIdPairs": "",
    "affectedParticleIdPairs": "",
    "affectedInternalIdPairs": "",
}
_ROUND = _OF_ONE | {"center": "[0,0,0]", "radius": "1"}
_CUBE = _OF_ONE | {"origin": None, "extension": None}
# The attributes of each type, with the defaults of format 1.1. None has no default.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "CUBE": _CUBE,
    "BOX": _CUBE,
    "SPHERE": _ROUND,
    "DISK": _ROUND | {"normal": "[0,0,1]"},
    "CYLINDER": _ROUND | {"normal": "[0,0,1]", "height": "1"},
    "HARMONIC": _OF_TWO | {"subtype": "spring", "forceConst": "10", "r0": ""},
    "WEAK_INTERACTION": _OF_TWO | {"interactionradius": "2"},
    "WEAK_INTERACTION_PIECEWISE_HARMONIC": _OF_TWO | {"depth": "1", "length": "2"},
}
_DEFAULTS_OF_1_0 = {"CUBE": {"subtype": "repulsive"}, "HARMONIC": {"forceConst": "1"}}


def read_defaults(templates: Element, version: str) -> dict[str, dict[str, Any]]:
    defaults = {
        kind: values | (_DEFAULTS_OF_1_0.get(kind, {}) if version == "1.0" else {})
        for kind, values in _DEFAULTS.items()
    }
    for template in templates.find_all("potential") if version == "1.0" else ():
        values = defaults.get(child(template, "potentialType").text, {})
        for param in template.find_all("parameters", "param"):
            if (key := attribute(param, "name").text) in values:
                values[key] = attribute(param, "default").text
    return defaults


class Potential:
    """One `pot`."""

    def __init__(
        self, element: Element, defaults: dict[str, dict[str, Any]], document: Document
    ) -> None:
        self.element, self._document = element, document
        self.kind = attribute(element, "type").text
        self.name = attribute(element, "name", self.kind).name()
        if self.kind not in defaults:
            hint = checks.suggestion(self.kind, list(defaults))
            raise element.error(
                f"the potential {self.name!r} has the type {checks.shown(self.kind)}, which has no "
                f"counterpart here; remove it, or {hint}"
            )
        self._defaults = defaults[self.kind]
        self.is_of_pairs = "affectedParticleIdPairs" in self._defaults
        for key, text in element.attributes.items():
            if key not in (*self._defaults, "id", "name", "type") and text.strip():
                self.doubt(f"has {checks.shown(key)}, which means nothing to a {self.kind}")

    def __getitem__(self, key: str) -> Value:
        return attribute(self.element, key, self._defaults[key])

    def doubt(self, what: str) -> None:
        self._document.doubt(self.element, f"the potential {self.name!r} {what}.")

    def refuse(self, what: str) -> InputError:
        return self.element.error(f"the potential {self.name!r} {what}.")

    def _subtype(self, *known: str) -> str:
        return self["subtype"].choice(known, f"subtype of {self.kind}")

    def _contact(self, first: ParticleType, second: ParticleType) -> float:
        is_given = self.kind == "HARMONIC" and not self["r0"].is_empty
        return self["r0"].number() if is_given else first.contact(second)

    def spring(self, first: ParticleType, second: ParticleType) -> tuple[float, float]:
        """As a bond between two particles: its k and its length."""
        if (
            self.kind != "HARMONIC"
            or self._subtype("spring", "attractive", "repulsive") != "spring"
        ):
            raise self.refuse(
                "acts between chosen particles, which only a HARMONIC spring can here; make it "
                "one, or give those particles types of their own"
            )
        return self["forceConst"].number(), self._contact(first, second)

    def between(self, first: ParticleType, second: ParticleType) -> Iterator[Entry]:
        """Its terms for a pair of types, without their species."""
        k, contact = self["forceConst"].number(), self._contact(first, second)
        if self.kind == "HARMONIC":
            if (subtype := self._subtype("spring", "attractive", "repulsive")) != "repulsive":
                raise self.refuse(
                    f"({subtype}) pulls all pairs of its types at any distance, which has no "
                    "meaning here; use a group, affectedParticleIdPairs or a weak interaction"
                )
            if contact:
                yield {
                    "kind": "harmonic_repulsion",
                    "force_constant": with_unit(k, STIFFNESS),
                    "interaction_distance": with_unit(contact, "nm"),
                }
        elif self.kind == "WEAK_INTERACTION_PIECEWISE_HARMONIC":
            yield {
                "kind": "weak_interaction_piecewise_harmonic",
                "force_constant": with_unit(k, STIFFNESS),
                "desired_distance": with_unit(contact, "nm"),
                "depth": with_unit(self["depth"].number(), "kJ/mol"),
                "cutoff": with_unit(contact + self["length"].positive(), "nm"),
            }
        elif (end := self["interactionradius"].number()) > contact:
            r = np.linspace(contact, end, _N_TABLE_POINTS)
            work = k * r * r * (r * (contact + end) / 3 - r * r / 4 - contact * end / 2)
            yield {
                "kind": "tabulated_pair",
                "distances": r.tolist(),
                "energies": (work - work[-1]).tolist(),
            }
        else:
            self.doubt(
                f"ends before {first.name!r} and {second.name!r} touch, so it does not act on them"
            )

    def on(self, kind: ParticleType) -> Iterator[Entry]:
        """Its terms for one type, without the species."""
        radius = kind.radius()
        if self["considerParticleRadius"].text.lower() != "true":
            if self.kind in ("DISK", "CYLINDER"):
                self.doubt("considers the particles' radii all the same, as it does in ReaDDy 1")
            else:
                radius = 0.0
        subtype = self._subtype("attractive", "repulsive", *["membrane"] * (self.kind == "SPHERE"))
        if geometry := self._geometry(subtype, radius):
            yield {
                "kind": "harmonic_geometry",
                "force_constant": with_unit(self["forceConst"].number(), STIFFNESS),
                "geometry": geometry,
                "inclusion": subtype != "repulsive",
            }

    def _geometry(self, subtype: str, radius: float) -> Entry | None:
        """Where the centres are kept, or kept out of."""
        if "origin" in self._defaults:
            return self._cube(subtype, radius)
        margin = {"attractive": -radius, "repulsive": radius, "membrane": 0.0}[subtype]
        if (size := self["radius"].positive() + margin) <= 0:
            raise self.refuse(f"has no room for particles of radius {radius:g}; enlarge it")
        shape = {"center": self["center"].numbers(3), "radius": with_unit(size, "nm")}
        if self.kind == "SPHERE":
            return {"shape": "sphere_surface" if subtype == "membrane" else "sphere", **shape}
        normal = self["normal"].numbers(3)
        height = 2 * margin + (self["height"].number() if self.kind == "CYLINDER" else 0)
        if subtype == "repulsive" and self.kind == "CYLINDER":
            self.doubt("keeps particles out of its cylinder; ReaDDy 1 also pushes those beside it")
        if height > 0:
            return {
                "shape": "cylinder",
                **shape,
                "direction": normal,
                "length": with_unit(height, "nm"),
            }
        return {"shape": "disk", **shape, "normal": normal} if subtype == "attractive" else None

    def _cube(self, subtype: str, radius: float) -> Entry:
        if subtype == "repulsive":
            raise self.refuse(
                "is a repulsive cube, which drives what is outside it ever farther away and has no "
                'meaning here; write subtype="attractive", or remove it'
            )
        origin = np.array(self["origin"].numbers(3))
        low, high = np.sort([origin, origin + self["extension"].numbers(3)], axis=0)
        middle = (low + high) / 2
        low, high = np.minimum(low + radius, middle), np.maximum(high - radius, middle)
        return {"shape": "box", "v0": low.tolist(), "v1": high.tolist()}
