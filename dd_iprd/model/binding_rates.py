"""From a binding's macroscopic constants to the rates of one pair of sites.

docs/coming-from-springsalad.md gives the mappings. Decimal arithmetic makes the result the same
on every machine, which libm's functions would not.
"""

import itertools
import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal, localcontext
from functools import lru_cache

from .binding_reach import reachable_share
from .errors import InputError
from .geometry import Box
from .molecules import Binding, Pattern, RateMapping, SiteModel

MOST_OF_LIMIT = 0.75
"""Of the diffusion limit, the fastest that the macroscopic mapping lets a reversible pair meet.

Nearer to the limit, a pair would bind and part again in nearly every step.
"""
# In units of the shell's width, the shortest reaction length that is searched for a solution.
_DEEPEST = 2**14
# Up to here each pair of states has a rule of its own, and stored bonds are numbered that way.
_FEW_PAIRS = 4096
_N_JUMPS = 16
_NEAR_LIMIT = 0.95

Species = tuple[str, ...]


@dataclass(frozen=True)
class BondRule:
    """What two groups of species do, under the first binding that matches them."""

    binding: int
    species: tuple[Species, Species]
    """No binding tells the members of a group apart."""
    on_rate: float
    off_rate: float
    """Both are for a vanishing time step."""
    radius: float
    length: float
    share_of_limit: float
    """kon over its diffusion limit."""
    mapping: RateMapping
    contact: float
    diffusion: float
    binds: bool = True
    """False for states that a binding only leads to. Their rates are those of its source."""
    rebinds: bool = True

    @property
    def pair(self) -> tuple[str, str]:
        """One species of each group."""
        return self.species[0][0], self.species[1][0]


def bond_rules(sites: SiteModel, box: Box | None = None) -> list[BondRule]:
    """Only the classic solver runs a kon above the diffusion limit, and it maps all rules alike."""
    if box and sites.rate_mapping == "macroscopic":
        sites = replace(
            sites, bindings=tuple(_in_open_space(b, sites, box) for b in sites.bindings)
        )
    rules = _rules_of(sites)
    if any(rule.mapping != sites.rate_mapping for rule in rules):
        return _rules_of(replace(sites, rate_mapping="classic"))
    return rules


def check_reachable(sites: SiteModel, binding: Binding) -> None:
    """Refuses a kon that is out of reach."""
    _fastest_rule(sites, binding)


def check_bound_states(sites: SiteModel, new: Binding) -> None:
    """A bond is known by the states of its ends alone, so no binding may hide another's release."""

    def overlap(first: tuple[Pattern, ...], second: tuple[Pattern, ...]) -> bool:
        return any(
            all(
                (a.molecule, a.site_type) == (b.molecule, b.site_type)
                and (a.state == b.state or None in (a.state, b.state))
                for a, b in zip(first, second[::order], strict=True)
            )
            for order in (1, -1)
        )

    for old in sites.bindings:
        for own, other, ends in (
            (new, old, old.bound_ends),
            (new, old, old.ends),
            (old, new, new.ends),
        ):
            if own.bound_ends != own.ends and own.koff and overlap(own.bound_ends, ends):
                raise InputError(
                    f"the binding {own.name!r} leads to states whose bonds follow {other.name!r}, "
                    "so its own koff would not hold; give it a koff of 0, or states of its own."
                )


def _fastest_rule(sites: SiteModel, binding: Binding) -> BondRule:
    """Without its species."""
    first, second = binding.ends
    is_like = (first.molecule, first.site_type) == (second.molecule, second.site_type) and (
        first.state == second.state or None in (first.state, second.state)
    )
    return _rule_for(replace(sites, bindings=(binding,)), 0, ((), ()), (1 + is_like) * binding.kon)


def _in_open_space(binding: Binding, sites: SiteModel, box: Box) -> Binding:
    """With the kon that gives the wanted one in the part of the shell that can be reached."""
    if not binding.kon or (factor := 1 / reachable_share(box, sites, binding)) == 1:
        return binding
    if not (binding.koff and binding.rebinds):  # nothing can make up for slow encounters then
        room = _NEAR_LIMIT / _fastest_rule(sites, binding).share_of_limit
        factor = max(min(factor, room), 1.0)
    return replace(binding, kon=factor * binding.kon)


def stepped_on_rate(rule: BondRule, timestep: float) -> float:
    """The classic solver binds with the probability rate * dt, and its mapping relies on that.

    This rate has that probability. A slow one, for which it makes under 5%, stays as it is.
    """
    if not rule.binds:
        return 0.0
    if rule.mapping != "classic" or rule.on_rate * timestep <= 0.1:
        return rule.on_rate
    return _rate_with_chance(rule.on_rate * timestep, timestep)


def stepped_off_rate(rule: BondRule, timestep: float) -> float:
    """The macroscopic mapping keeps Kd at a finite step.

    A pair that parts has spread for a step and a half more than a continuous one when it may first
    bind again, so it escapes more often.
    """
    if rule.mapping != "macroscopic" or not (rule.on_rate and rule.off_rate and timestep):
        return rule.off_rate
    if not rule.rebinds:
        return rule.off_rate
    contact, length = rule.contact / rule.radius, rule.length / rule.radius
    depth = (rule.radius - rule.contact) * math.sqrt(rule.on_rate / rule.diffusion)
    spread = math.sqrt(3 * rule.diffusion * timestep) / rule.radius
    gain = _escape_chance(depth, contact, length, spread) / _escape_chance(depth, contact, length)
    return _rate_with_chance(rule.off_rate / gain * timestep, timestep)


def _rate_with_chance(chance: float, timestep: float) -> float:
    context = Context(prec=80)
    kept = max(context.subtract(1, Decimal(chance)), Decimal("1e-12"))
    return -float(context.ln(kept)) / timestep


def _rules_of(sites: SiteModel) -> list[BondRule]:
    rules: dict[frozenset[str], BondRule] = {}
    groups = _groups_of(sites)
    for index, binding in enumerate(sites.bindings):
        firsts, seconds = (groups[end] for end in binding.ends)
        for a, b in itertools.product(firsts, seconds):
            if (key := frozenset((a, b))) not in rules:
                # A pair that matches in both orders has two chances, as mass action counts them.
                k = (1 + (a in seconds and b in firsts)) * binding.kon
                rules[key] = _rule_for(sites, index, (firsts[a], seconds[b]), k)
    for index, binding in enumerate(sites.bindings):
        firsts, seconds = (groups[end] for end in binding.bound_ends)
        for a, b in (
            itertools.product(firsts, seconds) if binding.bound_ends != binding.ends else ()
        ):
            if (key := frozenset((a, b))) not in rules:
                species = firsts[a], seconds[b]
                source = _fastest_rule(sites, binding)
                rules[key] = replace(source, binding=index, species=species, binds=False)
    return list(rules.values())


def _groups_of(sites: SiteModel) -> dict[Pattern, dict[str, Species]]:
    """For each end of a binding: the species that it matches, in groups, by their first members."""
    ends = {end: sites.species_of(end) for b in sites.bindings for end in (*b.ends, *b.bound_ends)}
    n_pairs = sum(len(ends[b.ends[0]]) * len(ends[b.ends[1]]) for b in sites.bindings)
    named = {names[0] for end, names in ends.items() if end.state is not None}
    groups = {}
    for end, names in ends.items():
        rest = tuple(name for name in names if name not in named and n_pairs > _FEW_PAIRS)
        alone = [(name,) for name in names if not rest or name in named]
        groups[end] = {group[0]: group for group in (*alone, rest) if group}
    return groups


def _rule_for(sites: SiteModel, index: int, species: tuple[Species, Species], k: float) -> BondRule:
    binding, mapping = sites.bindings[index], sites.rate_mapping
    a, b = (sites.type_of(end) for end in binding.ends)
    contact, radius = a.radius + b.radius, a.reaction_radius + b.reaction_radius
    diffusion, length = a.diffusion_constant + b.diffusion_constant, contact + binding.bond_length
    limit = 4 * math.pi * radius * diffusion
    share = k / limit if limit else math.inf if k else 0.0
    if mapping == "current" and share >= 1:
        mapping = "classic"
    on_rate, off_rate = 0.0, binding.koff
    if k and mapping == "current":
        shell = 4 / 3 * math.pi * (radius * radius * radius - contact * contact * contact)
        on_rate, off_rate = k / (1 - share) / shell, binding.koff / (1 - share * binding.rebinds)
    elif k:
        counts_rebinding = bool(binding.koff) and binding.rebinds and mapping == "classic"
        is_capped = bool(binding.koff and limit) and binding.rebinds and mapping == "macroscopic"
        met = min(share, MOST_OF_LIMIT) if is_capped else share
        depth = reaction_depth(met, contact / radius, length / radius if counts_rebinding else None)
        if depth is None:
            raise _too_fast(binding, share)
        on_rate = diffusion * (depth / (radius - contact)) * (depth / (radius - contact))
        if is_capped:
            off_rate *= met / share / _escape_chance(depth, contact / radius, length / radius)
    return BondRule(
        index,
        species,
        on_rate,
        off_rate,
        radius,
        length,
        share,
        mapping,
        contact,
        diffusion,
        True,
        binding.rebinds,
    )


@lru_cache(maxsize=1024)
def _escape_chance(depth: float, contact: float, length: float, spread: float = 0.0) -> float:
    """Of a pair that starts `length` apart, give or take `spread`. Lengths are in R."""
    with localcontext(Context(prec=50)):
        rho, a = Decimal(contact), Decimal(length)
        r0 = (1 - rho) / Decimal(depth)
        sinh, cosh = _sinh_and_cosh(Decimal(depth))
        slope = r0 * cosh + rho * sinh

        def times_distance(r: Decimal) -> Decimal:
            """The chance times r, which spreads as on a line."""
            outside = max(r, 2 * rho - r)
            inner_sinh, inner_cosh = _sinh_and_cosh((min(outside, Decimal(1)) - rho) / r0)
            within = r0 * (r0 * inner_sinh + rho * inner_cosh) / slope
            return (within + max(outside - 1, Decimal(0))) * r / outside

        n_jumps = _N_JUMPS if spread else 0  # a binomial walk stands in for the Gaussian
        jump = Decimal(spread) / Decimal(_N_JUMPS).sqrt()
        total = sum(
            math.comb(n_jumps, k) * times_distance(a + (2 * k - n_jumps) * jump)
            for k in range(n_jumps + 1)
        )
        return float(total / (2**n_jumps * a))


def _too_fast(binding: Binding, share: float) -> InputError:
    return InputError(
        f"kon of the binding {binding.name!r} is {share:.3g} times its diffusion limit, which "
        "no mapping can reach; lower it, or raise the sites' diffusion constants or radii.",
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
