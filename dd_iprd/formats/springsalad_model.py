"""Writes a model's molecules as a SpringSaLaD file, with its sections in the usual order."""

from collections.abc import Iterable, Iterator, Sequence

from ..model.geometry import Points
from ..model.molecules import Binding, Molecule, Pattern, SiteModel, SiteType, Transition
from ..model.system import Model
from ..model.walls import compartment_volume
from .scales import Scales
from .springsalad_reader import ANY_STATE, LOCATIONS
from .springsalad_sections import SECTIONS

Start = int | Points
"""The number of a molecule's copies, or their (n, 3) positions."""

_COLOURS = (
    *("RED", "BLUE", "LIME", "ORANGE", "CYAN", "MAGENTA", "PINK", "YELLOW", "GRAY", "PURPLE"),
    *("GREEN", "MAROON", "NAVY", "OLIVE", "TEAL", "LIME_GREEN", "GOLD", "DARK_GREEN", "CRIMSON"),
    *("DARK_VIOLET", "VIOLET", "SLATE_BLUE", "LIGHT_CYAN", "DARK_CYAN", "LIGHT_GRAY", "DARK_GRAY"),
    *("WHITE", "BLACK"),
)
_N_DISTINCT = 10
_LOCATION_NAMES = {ours: theirs for theirs, ours in LOCATIONS.items()} | {
    "anywhere": "Intracellular"
}
_PER_NM3_IN_MICROMOLAR = 6.02214076e-7


def number(value: float) -> str:
    """Short of the digits that conversions of units disturb."""
    return repr(float(f"{value:.12g}"))


def colour_of(sites: SiteModel, kind: SiteType) -> str:
    """Its own, if SpringSaLaD knows that."""
    if (own := "_".join((kind.color or "").upper().split())) in _COLOURS:
        return own
    kinds = [other for molecule in sites.molecules for other in molecule.site_types]
    return _COLOURS[kinds.index(kind) % _N_DISTINCT]


def z_limits(model: Model, sites: SiteModel) -> tuple[float, float]:
    """The depth of the outside and of the inside. Without a membrane, all is inside."""
    outside = 0.0 if sites.membrane is None else model.box.size[2] / 2 + sites.membrane
    return outside, model.box.size[2] - outside


def model_text(
    model: Model,
    sites: SiteModel,
    scales: Scales,
    times: Sequence[float],
    starts: Sequence[Start],
    n_runs: int = 0,
    seed: int | None = None,
) -> str:
    """`times` are the total, dt, dt_spring, dt_data and dt_image, in the model's unit.

    With `n_runs`, it is the file of a simulation that has its results.
    """
    writer, molecules = _Writer(model, sites, scales), sites.molecules
    lengths = (*model.box.size[:2], *z_limits(model, sites))
    # The solver loses pairs if a partition is narrower than their reach.
    reach = 2 * max(kind.reaction_radius for m in molecules for kind in m.site_types)
    partitions = [min(max(int(size / reach), 1), 10) for size in model.box.size]
    turning = dict.fromkeys(rule.molecule for rule in sites.creations + sites.decays)
    changes = {
        kind: [t for t in sites.transitions if bool(t.allostery) == kind] for kind in (False, True)
    }
    bodies: list[Iterable[str]] = [
        [
            f"{key}: {number(time * scales.time)}"
            for key, time in zip(
                ("Total time", "dt", "dt_spring", "dt_data", "dt_image"), times, strict=True
            )
        ],
        [
            f"L_{key}: {number(size * scales.length / 1e3)}"
            for key, size in zip(("x", "y", "z_out", "z_in"), lengths, strict=True)
        ]
        + [f"Partition N{axis}: {n}" for axis, n in zip("xyz", partitions, strict=True)],
        [
            line
            for molecule, start in zip(molecules, starts, strict=True)
            for line in writer.block(molecule, start)
        ],
        [f"MOLECULE: {molecule.name} null" for molecule in molecules],
        map(writer.turnover, range(len(molecules)) if n_runs else turning),
        map(writer.transition, changes[False]),
        map(writer.transition, changes[True]),
        map(writer.binding, sites.bindings),
        [f"{_quoted(molecule.name)} : Measure Total Free Bound" for molecule in molecules],
        [
            f"{writer.site(Pattern(index, k, state))} : Measure Total Free Bound"
            for index, molecule in enumerate(molecules)
            for k, kind in enumerate(molecule.site_types)
            for state in range(len(kind.states))
        ],
        [f"{_quoted(binding.name)} : Counted" for binding in sites.bindings],
        [
            f"{_quoted(m.name)} Site {k} : Track Properties true"
            for m in molecules
            for k in range(len(m.sites))
        ],
        ["Track_Clusters: true"],
        [],
        [],
        [],
        [
            f"Runs: {n_runs}",
            "Parallel: false",
            "SimultaneousRuns: 1",
            "Aborted: false",
            "IsRunning: false",
            "HasResults: true",
            "RunOnCluster: false",
        ],
        [f"RandomSeed: {seed}"],
    ]
    left_out = {"SIMULATION STATE": not n_runs, "SIMULATION OPTIONS": seed is None}
    sections = [pair for pair in zip(SECTIONS, bodies, strict=True) if not left_out.get(pair[0])]
    return "\n".join(
        "\n".join([f"*** {name} ***", *[""] * (k > 1), *body, ""])
        for k, (name, body) in enumerate(sections)
    )


def _quoted(name: str, quote: str = "'") -> str:
    quote = quote if quote not in name else "'\"".replace(quote, "")
    return f"{quote}{name}{quote}"


class _Writer:
    def __init__(self, model: Model, sites: SiteModel, scales: Scales) -> None:
        self._model, self._sites, self._nm, self._s = model, sites, scales.length, scales.time

    def block(self, molecule: Molecule, start: Start) -> Iterator[str]:
        count = start if isinstance(start, int) else len(start)
        yield (
            f"MOLECULE: {_quoted(molecule.name, chr(34))} {_LOCATION_NAMES[molecule.location]} "
            f"Number {count} "
            f"Site_Types {len(molecule.site_types)} Total_Sites {len(molecule.sites)} "
            f"Total_Links {len(molecule.links)} is2D {str(molecule.is_2d).lower()}"
        )
        yield from ("{", *(f"     {self._type(kind)}" for kind in molecule.site_types), "")
        for index, site in enumerate(molecule.sites):
            kind, (x, y, z) = (
                molecule.site_types[site.type],
                (number(x * self._nm) for x in site.position),
            )
            yield (
                f"     SITE {index} : {_LOCATION_NAMES[site.location]} : Initial State "
                f"{_quoted(kind.states[site.state])}"
            )
            yield from (f"          {self._type(kind)}", f"          x {x} y {y} z {z} ")
        yield from ("", *(f"     LINK: Site {a} ::: Site {b}" for a, b in molecule.links))
        yield from ("", f"     Initial_Positions: {'Random' if isinstance(start, int) else 'Set'}")
        if not isinstance(start, int):
            membrane = z_limits(self._model, self._sites)[0] - self._model.box.size[2] / 2
            for axis, column in zip("xyz", (start - (0, 0, membrane)).T * self._nm, strict=True):
                yield f"     {axis}: {' '.join(map(number, column))}"
        yield from ("}", "")

    def _type(self, kind: SiteType) -> str:
        name, *states = (_quoted(text, '"') for text in (kind.name, *kind.states))
        diffusion = kind.diffusion_constant * self._nm**2 / self._s / 1e6
        return (
            f"TYPE: Name {name} Radius {number(kind.radius * self._nm)} D {number(diffusion)} "
            f"Color {colour_of(self._sites, kind)} STATES {' '.join(states)} "
        )

    def site(self, pattern: Pattern) -> str:
        kind = self._sites.type_of(pattern)
        state = ANY_STATE if pattern.state is None else kind.states[pattern.state]
        return " : ".join(
            map(_quoted, (self._sites.molecules[pattern.molecule].name, kind.name, state))
        )

    def turnover(self, index: int) -> str:
        sites, molecule = self._sites, self._sites.molecules[index]
        creation, decay = (
            sum(r.rate for r in rules if r.molecule == index) / self._s
            for rules in (sites.creations, sites.decays)
        )
        volume = (
            compartment_volume(self._model.box, sites.membrane, molecule.location) * self._nm**3
        )
        kcreate = creation and creation / volume / _PER_NM3_IN_MICROMOLAR
        return f"{_quoted(molecule.name)} : kcreate {number(kcreate)} kdecay {number(decay)}"

    def transition(self, rule: Transition) -> str:
        molecule, states = (
            self._sites.molecules[rule.before.molecule],
            self._sites.type_of(rule.before).states,
        )
        change = f"--> {_quoted(states[rule.new_state])}  Rate {number(rule.rate / self._s)}"
        if rule.allostery is None:
            condition = (
                f"Bound {self.site(rule.partner)}"
                if rule.partner
                else "Free"
                if rule.only_free
                else "None"
            )
            return (
                f"{_quoted(rule.name)} ::     {self.site(rule.before)} {change}  Condition "
                f"{condition}"
            )
        place, other, state = rule.allostery
        needed = molecule.site_types[molecule.sites[other].type].states[state]
        return (
            f"{_quoted(rule.name)} ::     {_quoted(molecule.name)} : Site {place} : "
            f"{_quoted(states[rule.before.state or 0])} {change} Allosteric_Site {other} State "
            f"{_quoted(needed)}"
        )

    def binding(self, rule: Binding) -> str:
        kon = rule.kon * self._nm**3 / self._s * _PER_NM3_IN_MICROMOLAR
        return (
            f"{_quoted(rule.name)}       {'  +  '.join(map(self.site, rule.ends))}  kon "
            f"{number(kon)}  "
            f"koff {number(rule.koff / self._s)}  Bond_Length {number(rule.bond_length * self._nm)}"
        )
