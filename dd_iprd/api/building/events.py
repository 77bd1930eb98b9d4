"""`system.events`: what is done to a system at set times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...model import checks
from ...model.errors import InputError
from ...model.events import MOST_EVENTS, MOST_REPEATED_SETTINGS, Addition, TimedEvent
from ...model.geometry import Shape
from ...model.molecules import Molecule
from ..amounts import checked_concentration, checked_solid_region
from ..arguments import checked_region
from ..running.settings import HasSettings
from ..types import Concentration, Time
from ..unit_system import TIME, is_quantity
from .draft import Draft
from .variants import flattened, parameters_of, read_settings


class Events(HasSettings):
    """Timed events. They go by the simulation's time, which carries on from one run to the next.

    An event takes place at the step nearest to its time, before the samples of that step.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    def add(
        self,
        at: Time | None = None,
        *,
        every: Time | None = None,
        start: Time | None = None,
        stop: Time | None = None,
        set: Mapping[str, object] | None = None,
        remove: str | Iterable[str] | None = None,
        convert: Mapping[str, str] | None = None,
        add: Mapping[str, int | Concentration] | None = None,
        region: Shape | None = None,
        fraction: float = 1.0,
        name: str = "",
    ) -> None:
        """An event `at` one time, or one that is repeated `every` so often from `start` to `stop`.

        `set` maps the paths of parameters, such as "reactions.bind.koff", to values. `remove` and
        `convert` name species, molecules or types of topology, and act on each one in the `region`
        with the probability `fraction`. `add` maps species, molecules or templates to a count, or
        to a concentration with a unit. `name` marks the event in charts.
        """
        draft = self._draft
        checks.whole("the number of events", len(draft.events) + 1, 0, MOST_EVENTS)
        takes_particles = remove is not None or convert is not None
        if not takes_particles and set is None and add is None:
            raise InputError("the event does nothing; give set, convert, add or remove.")
        if region is not None and not takes_particles and add is None:
            remedy = "a parameter holds everywhere, so leave it out, or use convert"
            raise InputError(
                f"the event has a region, but only sets parameters; {remedy}.", "region"
            )
        if not 0 <= (fraction := checks.finite("fraction", fraction)) <= 1:
            raise checks.refuse("fraction", fraction, "give a share from 0 to 1")
        if fraction < 1 and not takes_particles:
            raise checks.refuse("fraction", fraction, "only convert and remove take one")
        if region is not None:
            region = checked_region(region, draft.box)
        event = TimedEvent(
            name and checks.text("name", name),
            *self._times(at, every, start, stop),
            () if set is None else read_settings(draft, parameters_of(draft), "set", set),
            () if remove is None else self._removals(remove),
            () if convert is None else self._conversions(convert),
            () if add is None else self._additions(add),
            checked_solid_region(region, draft.box) if takes_particles else region,
            fraction,
        )
        if event.every and event.settings:
            count = 1 + sum(bool(other.every and other.settings) for other in draft.events)
            checks.whole("the number of repeated events with set", count, 0, MOST_REPEATED_SETTINGS)
        draft.events.append(event)

    def _times(
        self, at: object, every: object, start: object, stop: object
    ) -> tuple[float, float | None, float | None]:
        def time(key: str, value: object) -> float:
            return self._units.number(key, value, TIME, checks.non_negative)

        if every is None:
            if at is None or start is not None or stop is not None:
                raise InputError(
                    "an event needs either at, or every with start and stop if you wish; give one."
                )
            return time("at", at), None, None
        if at is not None and start is not None:
            raise InputError("both at and start give the first time; leave out one.", "start")
        first = time("at", at) if at is not None else time("start", 0 if start is None else start)
        if (last := None if stop is None else time("stop", stop)) is not None and last < first:
            raise checks.refuse("stop", stop, "give a time that is not before the start")
        return first, self._units.number("every", every, TIME), last

    def _known(self, key: str, name: object, groups: Iterable[str]) -> str:
        draft = self._draft
        names = [*draft.species, *draft.molecule_ids, *groups]
        return checks.one_of(key, name, names, "species, molecule or topology")

    def _check_free(self, key: str, name: str, whole: str) -> None:
        if (species := self._draft.species.get(name)) and species.in_topologies:
            part, remedy = ("site", "its molecule") if species.is_site else ("member", whole)
            raise InputError(f"{key} has {name!r}, which is only a {part}; name {remedy}.", key)

    def _removals(self, given: object) -> tuple[str, ...]:
        names = given if isinstance(given, list | tuple | frozenset | set) else [given]
        if not names or isinstance(given, Mapping):
            raise checks.refuse("remove", given, 'give names, as in ["A", "B"]')
        known = sorted({self._known("remove", name, self._draft.topology_types) for name in names})
        for name in known:
            self._check_free("remove", name, "the type of its topology")
        return tuple(known)

    def _additions(self, given: object) -> tuple[Addition, ...]:
        additions = []
        for key, amount in flattened("add", given, '{ A = 100, B = "1 uM" }').items():
            name = self._known("add", key, self._draft.templates)
            self._check_free("add", name, "a template")
            try:
                if is_quantity(amount) or (isinstance(amount, str) and not amount.isdecimal()):
                    concentration = checked_concentration(
                        self._units, amount, f"the amount of {name}"
                    )
                    additions.append(Addition(name, None, *concentration))
                else:
                    additions.append(Addition(name, checks.whole(f"the count of {name}", amount)))
            except InputError as error:
                raise InputError(str(error), "add") from None
        return tuple(additions)

    def _conversions(self, given: object) -> tuple[tuple[str, str], ...]:
        pairs, types = [], self._draft.topology_types
        for key, value in flattened("convert", given, '{ A = "B" }').items():
            old, new = self._known("convert", key, types), self._known("convert", value, types)
            if (before := self._family(old)) != (after := self._family(new)):
                raise InputError(
                    f"convert turns {old!r}, which is {before}, into {new!r}, which is {after}; "
                    "give two of a kind, or remove the one and add the other.",
                    "convert",
                )
            if before == "a molecule" and _layout(self._molecule(old)) != _layout(
                self._molecule(new)
            ):
                raise InputError(
                    f"convert turns the molecule {old!r} into {new!r}, whose sites, links or "
                    "location differ; give one of the same layout, or convert the state of a site.",
                    "convert",
                )
            pairs.append((old, new))
        return tuple(pairs)

    def _molecule(self, name: str) -> Molecule:
        assert self._draft.sites is not None
        return self._draft.sites.molecules[self._draft.molecule_ids[name]]

    def _family(self, name: str) -> str:
        """A particle can be converted only within its own."""
        draft = self._draft
        if not (species := draft.species.get(name)):
            return "a molecule" if name in draft.molecule_ids else "a type of topology"
        if species.is_site and draft.sites:
            pattern = draft.site_patterns[name]
            molecule = draft.sites.molecules[pattern.molecule]
            return f"a state of {molecule.name}.{draft.sites.type_of(pattern).name}"
        if species.surface:
            return f"a species on the surface {species.surface!r}"
        return "a topology species" if species.in_topologies else "a free species"


def _layout(molecule: Molecule) -> object:
    """All that the sites' present places and links depend on."""
    kinds = [molecule.site_types[site.type] for site in molecule.sites]
    sites = [(s.type, s.location, k.is_anchor) for s, k in zip(molecule.sites, kinds, strict=True)]
    return molecule.location, molecule.links, sites
