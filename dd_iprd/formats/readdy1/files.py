"""Finds and opens the files of a ReaDDy 1 model, and names whatever in them is not known."""

import os
from pathlib import Path

from ...model import checks
from ...model.errors import InputError
from ..xml_file import Element, read_xml

VERSIONS = ("1.0", "1.1")

_REQUIRED = (
    "param_global",
    "param_particles",
    "param_reactions",
    "tplgy_potentials",
    "tplgy_coordinates",
)
_OPTIONAL = ("param_groups", "tplgy_groups", "param_potentialTemplates")
_ROOTS = {"tplgy_coordinates": "tplgy_coords"}

# What each element may hold. An attribute begins with @, and a pot checks its own.
_CONTENTS = {
    "param_global": "@version nSimulationSteps dt T Kb latticeBounds analysis",
    "analysis": "analyser",
    "analyser": "method everyXStep outputFile outputFormat specialFlags",
    "param_particles": "@version particle",
    "particle": "type diffusionConstant collisionRadiusMap reactionRadiusMap "
    "@internalId @type @templateC",
    "collisionRadiusMap": "collisionRadius",
    "reactionRadiusMap": "reactionRadius",
    "collisionRadius": "partnerType radius",
    "reactionRadius": "partnerType radius",
    "param_reactions": "@version reaction",
    "reaction": "name type educts products k_forward k_backward",
    "educts": "educt",
    "products": "product",
    "educt": "@type @reactiveInternalIds",
    "product": "@type @reactiveInternalIds",
    "tplgy_potentials": "@version pot",
    "tplgy_coords": "@version @stepId p",
    "p": "@id @type @c",
    "param_groups": "@version particleGroup",
    "particleGroup": "type templateOrigin templateNormal buildingBlocks potentials "
    "maxNumberOfGroupAssignmentsPerParticle",
    "buildingBlocks": "particle",
    "potentials": "pot",
    "tplgy_groups": "@version @stepId g",
    "g": "@id @type @internalAndParticleId",
    "param_potentialTemplates": "@version potential",
    "potential": "potentialType potentialOrder parameters",
    "parameters": "param",
    "param": "@name @type @default",
}
_KNOWN = {tag: frozenset(names.split()) for tag, names in _CONTENTS.items()}
_MOST_NAMED = 20


def input_folder(path: str) -> str | None:
    """The folder with the XML files, if `path` is that, the folder around it, or one of them."""
    if path.lower().endswith(".xml") and os.path.isfile(path):
        return os.path.dirname(path) or "."
    for folder in (path, os.path.join(path, "ReaDDy_input")):
        if any(os.path.isfile(os.path.join(folder, f"{name}.xml")) for name in _REQUIRED):
            return folder
    return None


def read_files(folder: str, doubts: list[str]) -> dict[str, Element]:
    """The root of each file, by its name. An optional file that is missing is empty."""
    paths = {name: os.path.join(folder, f"{name}.xml") for name in (*_REQUIRED, *_OPTIONAL)}
    if missing := [f"{name}.xml" for name in _REQUIRED if not os.path.exists(paths[name])]:
        raise InputError(
            f"{folder!r} lacks {', '.join(missing)}; a ReaDDy 1 model needs all of "
            f"{', '.join(_REQUIRED)}."
        )
    roots, unknown = {}, dict[tuple[str, str], str]()
    for name, path in paths.items():
        tag = _ROOTS.get(name, name)
        roots[name] = (
            _root_of(path, tag, doubts) if os.path.exists(path) else Element(path, 1, tag, {})
        )
        _find_unknown(roots[name], unknown)
    doubts += list(unknown.values())[:_MOST_NAMED]
    if len(unknown) > _MOST_NAMED:
        doubts.append(f"{folder} has {len(unknown) - _MOST_NAMED:,} more names that are not used.")
    others = sorted(file.name for file in Path(folder).glob("*.xml") if file.stem not in paths)
    if others := [name for name in others if name.startswith(("param_", "tplgy_", "react_"))]:
        doubts.append(f"{folder} also holds {', '.join(others[:_MOST_NAMED])}, which is not read.")
    return roots


def _root_of(path: str, tag: str, doubts: list[str]) -> Element:
    root = read_xml(path)
    if root.tag == "traj" and (frames := root.find_all(tag)):
        root = frames[-1]
        if len(frames) > 1:
            doubts.append(f"{root.place}: of {len(frames):,} frames, the run starts from the last.")
    if root.tag != tag:
        raise root.error(f"the file begins with {checks.shown(root.tag)}; it should with <{tag}>.")
    if (version := root.attributes.get("version")) not in VERSIONS:
        found = "no version" if version is None else f"the version {checks.shown(version)}"
        raise root.error(f"<{tag}> has {found}; the formats {' and '.join(VERSIONS)} are read.")
    return root


def _find_unknown(element: Element, unknown: dict[tuple[str, str], str]) -> None:
    known = _KNOWN.get(element.tag, frozenset())
    strangers = [(element, f"@{key}") for key in element.attributes if element.tag != "pot"]
    for where, name in strangers + [(child, child.tag) for child in element.children]:
        if name not in known and (element.tag, name) not in unknown:
            unknown[element.tag, name] = (
                f"{where.place}: {checks.shown(name.lstrip('@'))} in <{element.tag}> has no "
                "meaning here, and is not used."
            )
    for child in element.children:
        if child.tag in known:
            _find_unknown(child, unknown)
