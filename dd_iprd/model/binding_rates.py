"""From a binding's macroscopic constants to the rates of one pair of sites.

docs/coming-from-springsalad.md gives both mappings. Decimal arithmetic makes the result the same
on every machine, which libm's functions would not.
"""

import itertools
import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal, localcontext
from functools import lru_cache

from .errors import InputError
from .molecules import Binding, Law, SiteModel

# In units of the shell's width, the shortest reaction length that is searched for a solution.
_DEEPEST = 2**14


@dataclass(frozen=True)
class BondRule:
    """What one pair of species does, under the first binding that matches it."""

    binding: int
    pair: tuple[str, str]
    on_rate: float
    off_rate: float
    radius: float
    length: float
    share_of_limit: float
    """kon over its diffusion limit."""
    mapping: Law


def bond_rules(sites: SiteModel) -> list[BondRule]:
    """Only the classic solver runs a kon above the diffusion limit, and it maps all rules alike."""
    rules = _rules_of(sites)
    if any(rule.mapping != sites.rate_mapping for rule in rules):
        return _rules_of(replace(sites, rate_mapping="classic"))
    return rules


def stepped_on_rate(rule: BondRule, timestep: float) -> float:
    """The classic solver binds with the probability rate * dt, and its mapping relies on that.

    This rate has that probability. A slow one, for which it makes under 5%, stays as it is.
    """
    if rule.mapping != "classic" or (chance := rule.on_rate * timestep) <= 0.1:
        return rule.on_rate
    return -float(Context(prec=30).ln(Decimal(max(1 - chance, 1e-12)))) / timestep


def _rules_of(sites: SiteModel) -> list[BondRule]:
    rules: dict[frozenset[str], BondRule] = {}
    for index, binding in enumerate(sites.bindings):
        firsts, seconds = (sites.species_of(end) for end in binding.ends)
        for pair in itertools.product(firsts, seconds):
            if frozenset(pair) not in rules:
                # A pair that matches in both orders has two chances, as mass action counts them.
                n_orders = 1 + (pair[0] in seconds and pair[1] in firsts)
                rules[frozenset(pair)] = _rule_for(sites, index, pair, n_orders * binding.kon)
    return list(rules.values())


def _rule_for(sites: SiteModel, index: int, pair: tuple[str, str], k: float) -> BondRule:
    binding = sites.bindings[index]
    a, b = (sites.type_of(end) for end in binding.ends)
    contact, radius = a.radius + b.radius, a.reaction_radius + b.reaction_radius
    diffusion, length = a.diffusion_constant + b.diffusion_constant, contact + binding.bond_length
    limit = 4 * math.pi * radius * diffusion
    share = k / limit if limit else math.inf if k else 0.0
    mapping: Law = "current" if sites.rate_mapping == "current" and share < 1 else "classic"
    on_rate, off_rate = 0.0, binding.koff
    if k and mapping == "current":
        shell = 4 / 3 * math.pi * (radius * radius * radius - contact * contact * contact)
        on_rate, off_rate = k / (1 - share) / shell, binding.koff / (1 - share)
    elif k:
        depth = reaction_depth(share, contact / radius, length / radius if binding.koff else None)
        if depth is None:
            raise _too_fast(binding, share)
        on_rate = diffusion * (depth / (radius - contact)) * (depth / (radius - contact))
    return BondRule(index, pair, on_rate, off_rate, radius, length, share, mapping)


def _too_fast(binding: Binding, share: float) -> InputError:
    return InputError(
        f"kon of the binding {binding.name!r} is {share:.3g} times its diffusion limit, which "
        "neither mapping can reach; lower it, or raise the sites' diffusion constants or radii.",
        "kon",
    )


@lru_cache(maxsize=1024)
def reaction_depth(share: float, contact: float, length: float | None) -> float | None:
    """(R - contact) sqrt(rate / D), by bisection. Lengths are in R; None is irreversible."""
    with localcontext(Context(prec=50)):
        rho, a = Decimal(contact), None if length is None else Decimal(length)

        def share_at(depth: Decimal) -> Decimal:
            r0 = (1 - rho) / depth
            sinh, cosh = _sinh_and_cosh(depth)
            if a is not None and a <= 1:
                inner_sinh, inner_cosh = _sinh_and_cosh((a - rho) / r0)
                flux = r0 * (1 - rho) * cosh + (rho - r0 * r0) * sinh
                return a / r0 * flux / (r0 * inner_sinh + rho * inner_cosh)
            phi = 1 - r0 * (r0 * sinh + rho * cosh) / (r0 * cosh + rho * sinh)
            return phi if a is None else phi / (1 - phi / a)

        low, high = Decimal("1e-15"), Decimal(_DEEPEST)
        if not math.isfinite(share) or share_at(high) < share:
            return None
        for _ in range(60):
            middle = (low * high).sqrt()
            low, high = (middle, high) if share_at(middle) < share else (low, middle)
        return float(high)


def _sinh_and_cosh(x: Decimal) -> tuple[Decimal, Decimal]:
    growth = x.exp()
    return (growth - 1 / growth) / 2, (growth + 1 / growth) / 2
