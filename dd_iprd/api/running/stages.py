"""Checks a model's timed events before a run, and works out the models that they lead to."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Protocol

from ...engine.features import columns_of, features_of
from ...engine.molecules.placement import check_room
from ...model.advice import Limit, check_timestep, divergence_warnings, run_warnings
from ...model.amounts import molecule_named, space_of, space_of_region
from ...model.errors import InputError
from ...model.events import Settings, coming_settings, exact, merged, nearest_step, settings_between
from ...model.parameters import MOST_STAGES, Changes, Stages, differences
from ...model.readable_units import shown_time
from ...model.recording import MONTE_CARLO, Plan
from ...model.system import Model
from ..amounts import counted
from ..event_summary import event_label
from ..warning import warn
from .start_checks import StartChecks


class Refit(Protocol):
    """Fits a model's rates to a run."""

    def __call__(self, model: Model, is_balanced: bool, timestep: float) -> Model: ...

    def choose_timestep(
        self,
        is_balanced: bool,
        duration: float | None,
        times: Iterable[float],
        later_counts: Mapping[str, int],
    ) -> Limit: ...


class Variants(Protocol):
    def read(self, key: str, values: object) -> Settings: ...
    def with_settings(self, settings: Settings) -> tuple[Model, Refit, list[str]]: ...


@contextmanager
def blaming(model: Model, index: int) -> Iterator[None]:
    """A file reader finds the entry by the error's `event`: its place, and the bare error."""
    try:
        yield
    except InputError as error:
        blamed = InputError(f"{event_label(model, index)}: {error}", error.key)
        vars(blamed)["event"] = index, error
        raise blamed from None


def _shown(model: Model, time: float) -> str:
    return shown_time(model.units, time)


def check_regions(model: Model, start_checks: StartChecks) -> None:
    """And what the events add there."""
    for index, event in enumerate(model.events):
        with blaming(model, index):
            if event.region is not None and all(model.box.periodic):
                space_of_region(model, event.region)
            for addition in event.additions:
                count = counted(addition, space := space_of(model, addition.name, event.region))
                if molecule := molecule_named(model, addition.name):
                    check_room(model, molecule, count, event.region)
                elif addition.name in model.species_ids:
                    start_checks.add_region(addition.name, space.shape, count)


def timing_doubts(model: Model, timestep: float) -> list[str]:
    """Refuses what cannot be done at this time step."""
    for index, event in enumerate(model.events):
        if event.every is not None and event.every < timestep * (1 - 1e-9):
            with blaming(model, index):
                raise InputError(
                    f"every is {_shown(model, event.every)}, and so less than the time step of "
                    f"{_shown(model, timestep)}; check its unit, or shorten the step.",
                    "every",
                )
    starts = sorted({(event.start, index) for index, event in enumerate(model.events)})
    return [
        f"{event_label(model, index)} is at {_shown(model, later)}, which a step of "
        f"{_shown(model, timestep)} cannot tell from {_shown(model, earlier)}; check its unit, or "
        "shorten the step."
        for (earlier, _), (later, index) in itertools.pairwise([(0.0, 0), *starts])
        if earlier != later
        and nearest_step(exact(earlier), timestep) == nearest_step(exact(later), timestep)
    ][:1]


class Staging:
    """The parameters that a simulation's script has set, and the stages that follow from there."""

    def __init__(self, model: Model) -> None:
        self.variants: Variants | None = None
        """None in a simulation that was made of a stored run, whose `stages` are given."""
        self.settings: Settings = ()
        """With those of the events before `stages.since`."""
        self.stages = Stages()
        self._columns = set(itertools.chain(*columns_of(model)))
        self._made_for: tuple[object, ...] = ()
        self._said: set[str] = set()

    def begin_with(self, variants: Variants, doubts: list[str]) -> None:
        """The doubts were given already."""
        self.variants, self._said = variants, set(doubts)

    def after(self, model: Model, values: object, events_done: Fraction) -> Settings:
        """All settings, once these values are set at that time."""
        if self.variants is None:
            raise InputError(
                "a resumed run keeps its parameters; to change them, load its model again, and its "
                "particles from a checkpoint."
            )
        by_events = settings_between(model.events, Fraction(self.stages.since), events_done)
        return merged(merged(self.settings, by_events), self.variants.read("values", values))

    def model_with(self, settings: Settings) -> tuple[Model, Refit]:
        assert self.variants is not None
        model, refit, doubts = self.variants.with_settings(settings)
        if not self._columns.issuperset(itertools.chain(*columns_of(model))):
            raise InputError(
                "with that value the particles would need data that they lack, as for an absorber "
                "without a rate; begin with that value, and set the other one at the time 0.",
                "set",
            )
        _ = model.bond_rules  # refuses a kon that is out of reach
        self.doubt(doubts)
        return model, refit

    def begin_anew(self, settings: Settings, since: str) -> None:
        self.settings, self.stages, self._made_for = settings, Stages(since), ()

    def doubt(self, doubts: list[str], lead_in: str = "") -> None:
        """Warns of the first that is new."""
        for doubt in [doubt for doubt in doubts if doubt not in self._said][:1]:
            warn(lead_in + doubt)
        self._said.update(doubts)

    def coming(self, model: Model) -> list[tuple[int, Settings]]:
        """What the events may set from `stages.since` on, each with the event that leads to it."""
        since = Fraction(self.stages.since)
        found = list(itertools.islice(coming_settings(model.events, since), MOST_STAGES + 1))
        if len(found) > MOST_STAGES:
            with blaming(model, found[-1][0]):
                raise InputError(
                    f"the events lead to over {MOST_STAGES:,} combinations of parameters; use "
                    "fewer values, or repeat fewer events at paces of their own.",
                    "set",
                )
        return found

    def prepare(
        self, model: Model, plan: Plan, fit: Callable[[Model, Refit], Model], n_added: int
    ) -> Stages:
        """Raises InputError if an event leads to a model that cannot follow the plan.

        `n_added` counts the particles, on which a fit may depend.
        """
        made_for = model, plan.timestep, plan.integrator, plan.detailed_balance, n_added
        if not model.events or self.variants is None or made_for == self._made_for:
            return self.stages
        self.doubt(timing_doubts(model, plan.timestep))
        self._said.update(_step_doubts(model, plan))
        changes: list[tuple[Settings, Changes]] = []
        blamed = set()
        for index, settings in self.coming(model):
            with blaming(model, index):
                stage = fit(*self.model_with(merged(self.settings, settings)))
                check_timestep(stage, plan.timestep)
                features_of(stage, plan)
            changes.append((settings, tuple(differences(model, stage))))
            # In a ramp each stage would have a doubt of its own, about the same parameters.
            paths = tuple(path for path, _ in model.events[index].settings)
            if paths not in blamed and set(doubts := _step_doubts(stage, plan)) - self._said:
                self.doubt(doubts, lead_in=f"after {event_label(model, index)}, ")
                blamed.add(paths)
        self.stages, self._made_for = Stages(self.stages.since, tuple(changes)), made_for
        return self.stages


def _step_doubts(model: Model, plan: Plan) -> list[str]:
    may_diverge = plan.integrator != MONTE_CARLO
    return divergence_warnings(model, plan.timestep) * may_diverge + run_warnings(
        model, plan.timestep
    )
