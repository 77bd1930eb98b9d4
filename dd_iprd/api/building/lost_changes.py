"""Notices changes to a system that would otherwise reach no run, without a word."""

from collections.abc import Sequence

from ..types import Floats
from ..warning import warn
from .draft import Draft


class LostChanges:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._simulated: dict[str, object] = {}
        self._copies: dict[str, tuple[list[bool] | Floats, Sequence[float]]] = {}

    def note_copy(self, name: str, copy: list[bool] | Floats) -> None:
        """A property hands out a copy, in which `system.box_size[2] = 10` would get lost."""
        self._check_copy(name)
        self._copies[name] = copy, tuple(copy)

    def note_assignment(self, name: str) -> None:
        self._copies.pop(name, None)

    def note_simulation(self) -> None:
        self._simulated = self._state()
        self.check()
        if sites := self._draft.sites:
            idle = "spring_stiffness" if sites.springs.law == "classic" else "spring_rate"
            if idle in self._draft.spring_settings:
                warn(f"{idle} has no effect under the {sites.springs.law} spring law.")

    def check(self) -> None:
        """A change that a later simulation has taken up is not lost, as in a scan."""
        for name in [*self._copies]:
            self._check_copy(name)
        if changed := [k for k, now in self._state().items() if now != self._simulated[k]]:
            warn(
                f"a simulation keeps the system as it was, so the later change of its "
                f"{' and '.join(changed)} has no effect; call system.simulation() again, and carry "
                "the particles over, with a checkpoint for example."
            )

    def _check_copy(self, name: str) -> None:
        copy, before = self._copies.pop(name, ((), ()))
        n_changed = sum(now != old for now, old in zip(copy, before, strict=False))
        # Arithmetic on all three lengths is more likely meant for the copy.
        if n_changed and (isinstance(copy, list) or n_changed < 3):
            warn(
                f"an entry was changed in a copy of {name}; to change the system, assign all three."
            )

    def _state(self) -> dict[str, object]:
        """Cheap, as scripts may run one step at a time. A draft's lists only ever grow."""
        d = self._draft
        return {
            "box": d.box,
            "temperature": d.kbt,
            "species": len(d.species),
            "potentials": len(d.pair_potentials) + len(d.external_potentials),
            "reactions": len(d.reactions),
            "compartments": len(d.compartments),
            "events": len(d.events),
            "molecules": (d.sites, sum(bool(entry.molecules) for entry in d.complexes)),
            "topologies": (
                d.topology_conflicts,
                d.allows_bonded_self_fusion,
                *map(len, (d.topology_types, d.bonded_potentials, d.templates)),
                *map(len, (d.spatial_reactions, d.structural_reactions)),
            ),
        }
