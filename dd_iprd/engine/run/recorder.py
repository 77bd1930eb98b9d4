"""Takes the samples that are due, stores them and hands them to the user's callbacks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...halo.dispatcher import Dispatcher
from ...model.recording import MOST_STEPS
from ...storage.journal import Journal
from ..observables import molecule_counts, structure  # noqa: F401 (their meters register)
from ..observables.meters import Meter, Sample
from .stepper import Stepper

Callback = Callable[[int, Sample], None]
"""Takes the observable's place in the plan, and a sample whose tables are complete."""


class Recorder:
    """Whatever takes or remembers samples is collective."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        stepper: Stepper,
        journal: Journal | None,
        callback: Callback | None,
    ) -> None:
        self._dispatcher, self._stepper, self._journal, self._callback = (
            dispatcher,
            stepper,
            journal,
            callback,
        )
        plan = stepper.plan
        self._meters = [
            (index, Meter.kinds[observable.kind](stepper, observable))
            for index, observable in enumerate(plan.observables)
            if observable.has_callback or (plan.output and observable.name is not None)
        ]
        self._openings: dict[int, list[Meter]] = {}
        for _, meter in self._meters:
            if meter.opening_step > 0:
                self._openings.setdefault(meter.opening_step, []).append(meter)

    def memories(self) -> dict[str, Any]:
        return {
            name: meter.memory() for _, meter in self._meters if (name := meter.observable.name)
        }

    def recall(self, memories: dict[str, Any]) -> None:
        for _, meter in self._meters:
            if meter.observable.name in memories:
                meter.recall(memories[meter.observable.name])

    def next_stop(self, step: int) -> int:
        """The first step from this one on at which a meter has something to do."""
        steps = [meter.observable.next_due(step) for _, meter in self._meters]
        return min(
            [*steps, *(opening for opening in self._openings if opening >= step)],
            default=MOST_STEPS,
        )

    def needs_tallies(self, step: int) -> bool:
        return any(meter.needs_tallies for _, meter in self._due_at(step))

    def _due_at(self, step: int) -> list[tuple[int, Meter]]:
        return [(k, meter) for k, meter in self._meters if meter.observable.next_due(step) == step]

    def record(self, step: int) -> None:
        for meter in self._openings.get(step, ()):
            meter.open()
        if not (due := self._due_at(step)):
            return
        self._stepper.prepare_sample()  # nothing that has blown up is ever stored
        # All samples come first, as a callback may add particles.
        for_callbacks = []
        for index, meter in due:
            sample, name = meter.measure(), meter.observable.name
            if self._journal and name is not None:
                self._journal.append(name, step, sample.values, sample.tables)
            if meter.observable.has_callback:
                for_callbacks.append((index, self._completed(sample)))
        if for_callbacks:
            self._dispatcher.on_root(partial(self._call_back, for_callbacks))
        self._stepper.clock.lap_as("observe")

    def _completed(self, sample: Sample) -> Sample:
        gathered = self._dispatcher.world.gathered
        return Sample(sample.values, {key: gathered(rows) for key, rows in sample.tables.items()})

    def _call_back(self, samples: list[tuple[int, Sample]]) -> None:
        assert self._callback is not None
        for index, sample in samples:
            self._callback(index, sample)
