"""Puts the files of a ReaDDy 1 model together. Its coordinates stay as they are."""

import itertools
import math

from ...model import checks
from ..toml_file import Table
from ..xml_file import Element
from .files import read_files
from .groups import Roles, read_group_type
from .particles import Types, read_particles
from .potentials import Potential, read_defaults
from .reactions import Writer, joinable_types, read_reactions
from .values import Document, child, with_unit

MOST_PAIR_TERMS = 200_000

_GAS_CONSTANT = 0.00831446261815324  # kJ/(mol K)
# By the beginning of its name, the observable that stands for an analyser.
_OBSERVABLES = {
    "standard_traj": "trajectory",
    "vmdReadable_traj": "trajectory",
    "particleNumbers": "number_of_particles",
    "standardReactionReporting": "reaction_counts",
    "reactionEventFile": "events",
    "reactionReporting_short": "events",
    "msd": "mean_squared_displacement",
    "potentialEnergy": "energy",
}


def read_readdy1(folder: str) -> Table:
    document = Document()
    files = read_files(folder, document.doubts)
    lattice = _read_globals(files["param_global"], document)
    types = Types(files["param_particles"], document)
    roles = Roles(read_particles(files["tplgy_coordinates"], types), types)
    version = files["tplgy_potentials"].attributes["version"]
    defaults = read_defaults(files["param_potentialTemplates"], version)

    def potentials_in(parent: Element, *tags: str) -> list[Potential]:
        return [Potential(pot, defaults, document) for pot in parent.find_all(*tags, "pot")]

    groups = [
        read_group_type(element, types, potentials_in(element, "potentials"))
        for element in files["param_groups"].find_all("particleGroup")
    ]
    reactions = read_reactions(files["param_reactions"], types, groups, document)
    for element in files["tplgy_groups"].find_all("g"):
        roles.add_group(element, groups)
    for potential in (potentials := potentials_in(files["tplgy_potentials"])):
        roles.add_potential(potential)
    roles.joinable = joinable_types(reactions)
    roles.settle(
        {k for r in reactions for k in r.particles}, [g for r in reactions for g in r.groups]
    )
    roles.write(document, files["tplgy_coordinates"])
    for potential in potentials:
        (_write_pairs if potential.is_of_pairs else _write_geometry)(
            potential, types, roles, document
        )
    walled = {
        term["particle_type"]
        for term in document.values.get("potentials", [])
        if term.get("inclusion")
    }
    writer = Writer(document, roles, lattice, walled)
    for reaction in reactions:
        writer.write(reaction)
    _read_analysers(files["param_global"], document)
    doubts = tuple(dict.fromkeys(document.doubts))
    return Table(folder, [], document.values, origins=document.origins, doubts=doubts)


def _read_globals(root: Element, document: Document) -> dict[str, object]:
    """Returns the lattice as a shape. The box is centred, so it is the least that holds that."""
    bounds = child(root, "latticeBounds")
    if len(rows := [sorted(row) for row in bounds.pairs()]) != 3 or any(a == b for a, b in rows):
        raise bounds.refuse("give two different ends for each axis, as in [[0,9];[0,9];[0,9]]")
    temperature = child(root, "T").positive()
    if not math.isclose(
        boltzmann := child(root, "Kb", "0.0083144621").positive(), _GAS_CONSTANT, rel_tol=1e-6
    ):
        temperature *= boltzmann / _GAS_CONSTANT
    document.values |= {
        "system": {
            "box_size": [2 * max(-low, high) for low, high in rows],
            "periodic_boundary_conditions": False,
            "temperature": with_unit(temperature, "K"),
            "unit_system": {"time_unit": "second"},
        },
        "run": {
            "steps": child(root, "nSimulationSteps").whole(),
            "timestep": with_unit(child(root, "dt").positive(), "s"),
        },
    }
    document.origins |= {("system", None): root.place, ("run", None): root.place}
    return {"shape": "box", "v0": [row[0] for row in rows], "v1": [row[1] for row in rows]}


def _write_geometry(potential: Potential, types: Types, roles: Roles, document: Document) -> None:
    ids = potential["affectedParticleTypeIds"]
    is_all = "all" in (ids.text, potential["affectedParticleIds"].text)
    kinds = types.all if is_all else [types.numbered(ids, number) for number in ids.wholes()]
    chosen = {role for kind in kinds for role in roles.of_type(kind)}
    chosen.update(map(roles.role_of, roles.chosen.get(potential, ())))
    if not chosen:
        potential.doubt("names no particle, so it does nothing")
    for role in filter(chosen.__contains__, roles.names):
        for term in potential.on(role.type):
            document.add(
                "potentials",
                potential.element,
                **{"kind": "", "particle_type": roles.names[role]} | term,
            )


def _write_pairs(potential: Potential, types: Types, roles: Roles, document: Document) -> None:
    ids, chosen = potential["affectedParticleTypeIdPairs"], potential["affectedParticleIdPairs"]
    if "all" in (ids.text, chosen.text):
        if len(roles.names) ** 2 > 2 * MOST_PAIR_TERMS:
            raise potential.refuse(
                f"acts between over {MOST_PAIR_TERMS:,} pairs of types; name fewer"
            )
        pairs = list(itertools.combinations_with_replacement(types.all, 2))
    else:
        numbers = dict.fromkeys((min(pair), max(pair)) for pair in ids.whole_pairs())
        pairs = [(types.numbered(ids, a), types.numbered(ids, b)) for a, b in numbers]
    if not pairs and chosen.is_empty:
        potential.doubt("names no pair, so it does nothing")
    for first, second in pairs:
        firsts, seconds = (
            [roles.names[role] for role in roles.of_type(k)] for k in (first, second)
        )
        species = (
            itertools.combinations_with_replacement(firsts, 2)
            if first is second
            else itertools.product(firsts, seconds)
        )
        for (a, b), term in itertools.product(species, potential.between(first, second)):
            document.add(
                "potentials",
                potential.element,
                **{"kind": "", "particle_type1": a, "particle_type2": b} | term,
            )


def _read_analysers(root: Element, document: Document) -> None:
    strides: dict[str, list[tuple[int, Element]]] = {}
    for element in root.find_all("analysis", "analyser"):
        method, stride = child(element, "method").text, child(element, "everyXStep").whole()
        kind = next(
            (kind for start, kind in _OBSERVABLES.items() if method.startswith(start)), None
        )
        flags, what = (
            child(element, "specialFlags", "").text,
            f"the analyser {checks.shown(method)}",
        )
        if kind is None:
            document.doubt(
                element, f"{what} is not recorded; `convert` the model, and add an observable."
            )
            continue
        if kind == "events":
            document.doubt(element, f"{what} lists single events, which are only counted here.")
        elif flags not in ("", "RESET_REACTION_REPORTS") or method.endswith("sphere"):
            document.doubt(element, f"{what} is recorded for all particles, and without its flags.")
        strides.setdefault(kind, []).append((max(stride, 1), element))
    if events := strides.pop(
        "events", None
    ):  # a list of events is written often only to stay short
        strides.setdefault("reaction_counts", [max(events, key=lambda found: found[0])])
    options: dict[str, dict[str, object]] = {
        "number_of_particles": {"types": [entry["name"] for entry in document.values["species"]]},
        "reaction_counts": {"whole_stride": True},
    }
    if "trajectory" in strides and "topology_types" in document.values:
        strides["topologies"] = strides["trajectory"]
    for kind, found in strides.items():
        stride, element = min(found, key=lambda found: found[0])
        document.add("observables", element, kind=kind, stride=stride, **options.get(kind, {}))
