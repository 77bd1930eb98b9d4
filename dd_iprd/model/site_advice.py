"""Whether a time step and the rate constants suit a model's molecules."""

import math
from collections.abc import Iterator

import numpy as np

from .binding_rates import MOST_OF_LIMIT
from .binding_reach import reachable_share
from .errors import InputError
from .molecules import MOST_SUBSTEPS, Molecule, SiteModel
from .system import Model

_MOST_CREATED_PER_STEP = 1e4
_LARGEST_MATRIX = 500


def check_site_timestep(model: Model, timestep: float) -> None:
    if model.sites is None or not timestep:
        return
    if (n_substeps := model.sites.springs.substeps(timestep)[0]) > MOST_SUBSTEPS:
        remedy = f"the limit is {MOST_SUBSTEPS:,}, so lengthen the spring timestep"
        raise InputError(
            f"a step would have {n_substeps:.3g} spring substeps; {remedy}.", "timestep"
        )
    for creation in model.sites.creations:
        if (count := creation.rate * timestep) > _MOST_CREATED_PER_STEP:
            remedy = "check the unit of its rate"
            raise InputError(
                f"{creation.name!r} would make {count:.3g} molecules a step; {remedy}.", "timestep"
            )


def site_warnings(model: Model, timestep: float) -> list[str]:
    if (sites := model.sites) is None:
        return []
    warnings = []
    for rule in model.bond_rules:
        binding = sites.bindings[rule.binding]
        if rule.mapping != sites.rate_mapping and rule.share_of_limit >= 1:
            warnings.append(
                f"kon of the binding {binding.name!r} is {rule.share_of_limit:.3g} times its "
                "diffusion "
                "limit, which the current mapping cannot reach, so the classic mapping is used "
                "for all bindings."
            )
        if (
            rule.mapping == "macroscopic"
            and binding.koff
            and rule.rebinds
            and rule.share_of_limit > MOST_OF_LIMIT
        ):
            warnings.append(
                f"kon of the binding {binding.name!r} is {rule.share_of_limit:.3g} times its "
                "diffusion limit, so its sites meet and part at only "
                f"{MOST_OF_LIMIT / rule.share_of_limit:.0%} of kon and koff. Its Kd is kept."
            )
        ends = [sites.type_of(end) for end in binding.ends]
        jump = math.sqrt(2 * timestep * sum(end.diffusion_constant for end in ends))
        if rule.on_rate and 2 * jump > (shell := sum(e.reaction_radius - e.radius for e in ends)):
            warnings.append(
                f"the sites of the binding {binding.name!r} move {jump:.3g} a step and can miss "
                "their "
                f"reactive shell of {shell:.3g}; use a timestep of at most "
                f"{timestep * (shell / 2 / jump) ** 2:.3g}."
            )
    warnings += _reach_warnings(model, sites)
    for index, molecule in enumerate(sites.molecules if timestep else ()):
        fastest, (n_substeps, length) = (
            _fastest_mode(sites, index, molecule),
            sites.springs.substeps(timestep),
        )
        factors = [abs(1 - fastest * span) or 1e-300 for span in (timestep, length)]
        if math.log(factors[0]) + n_substeps * math.log(factors[1]) > 0:
            warnings.append(
                f"the springs of {molecule.name!r} are unstable, as their fastest mode grows from "
                "step "
                f"to step; use a spring timestep of at most {min(1 / fastest, timestep / 3):.3g}."
            )
    return list(dict.fromkeys(warnings))


def site_limits(model: Model) -> Iterator[tuple[float, str]]:
    """The steps that stay well clear of those warnings, and their causes."""
    if (sites := model.sites) is None:
        return
    for rule in model.bond_rules:
        if rule.on_rate and rule.diffusion:
            shell, name = rule.radius - rule.contact, sites.bindings[rule.binding].name
            yield shell * shell / (16 * rule.diffusion), f"the reactive shell of {name!r}"
    for index, molecule in enumerate(sites.molecules):
        if (fastest := _fastest_mode(sites, index, molecule)) > 0:
            yield 2 / fastest, f"the springs of {molecule.name!r}"


def _reach_warnings(model: Model, sites: SiteModel) -> Iterator[str]:
    """The solvers' mappings are for open space, and only the macroscopic one allows for walls."""
    for binding in sites.bindings:
        if binding.kon and (share := reachable_share(model.box, sites, binding)) < 0.9:
            cause = (
                f"a partner can reach only {share:.0%} of the range of the binding {binding.name!r}"
            )
            if sites.rate_mapping == "macroscopic":
                yield (
                    f"{cause}. Its rate makes up for that as far as diffusion allows, so it binds "
                    f"up to {1 / share:.2g} times as strongly as in SpringSaLaD."
                )
            else:
                yield (
                    f"{cause}, so its kon is about that share of the given one, and its Kd "
                    f"{1 / share:.2g} times koff / kon; raise kon by that factor if it was "
                    "measured in this geometry."
                )


def _fastest_mode(sites: SiteModel, index: int, molecule: Molecule) -> float:
    """The highest relaxation rate, with a bond to a twin on every site that can have one."""
    binding_types = {e.site_type for b in sites.bindings for e in b.ends if e.molecule == index}
    mobilities = np.array(
        [sites.springs.mobility(molecule.site_types[s.type]) for s in molecule.sites]
    )
    links = np.array(molecule.links, int).reshape(-1, 2)
    degrees = np.bincount(links.ravel(), minlength=len(mobilities))
    diagonal = degrees + [2 * (site.type in binding_types) for site in molecule.sites]
    if len(mobilities) > _LARGEST_MATRIX:
        return float((mobilities * (diagonal + degrees)).max())
    matrix = np.diag(diagonal)
    matrix[links[:, 0], links[:, 1]] = matrix[links[:, 1], links[:, 0]] = -1
    return float(np.linalg.eigvalsh(np.sqrt(np.outer(mobilities, mobilities)) * matrix)[-1])
