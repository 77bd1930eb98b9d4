"""Takes the samples that are due, stores them and hands them to the user's callbacks."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..halo.crew import Crew
from ..storage.writer import RunWriter
from . import structure  # noqa: F401 (its meters register themselves)
from .observables import Meter, Sample
from .sites import counts  # noqa: F401
from .stepper import Stepper

Callback = Callable[[int, Sample], None]
"""Takes the observable's place in the plan, and a sample whose tables are complete."""


class Recorder:
    """Whatever takes, stores or closes is collective."""

    def __init__(
        self, crew: Crew, stepper: Stepper, documents: dict[str, Any], callback: Callback | None
    ) -> None:
        self._crew, self._stepper, self._callback = crew, stepper, callback
        plan = stepper.plan
        self._meters = [
            (index, Meter.kinds[observable.kind](stepper, observable))
            for index, observable in enumerate(plan.observables)
            if observable.has_callback or (plan.output and observable.name is not None)
        ]
        series = {
            o.name: {"kind": o.kind, "stride": o.stride, **o.options}
            for o in plan.observables
            if o.name is not None
        }
        self._writer = plan.output and RunWriter(crew.world, plan.output, documents, series)

    @property
    def strides(self) -> list[int]:
        return [meter.observable.stride for _, meter in self._meters]

    def needs_tallies(self, step: int) -> bool:
        return any(meter.needs_tallies for _, meter in self._due_at(step))

    def _due_at(self, step: int) -> list[tuple[int, Meter]]:
        return [
            (index, meter) for index, meter in self._meters if step % meter.observable.stride == 0
        ]

    def record(self, step: int) -> None:
        if not (due := self._due_at(step)):
            return
        self._stepper.prepare_sample()
        self._stepper.check()  # nothing that has blown up is ever stored
        # All samples come first, as a callback may add particles.
        for_callbacks = []
        for index, meter in due:
            sample, name = meter.measure(), meter.observable.name
            if self._writer and name is not None:
                self._writer.append(name, step, sample.values, sample.tables)
            if meter.observable.has_callback:
                for_callbacks.append((index, self._completed(sample)))
        if for_callbacks:
            self._crew.on_root(partial(self._call_back, for_callbacks))
        self._stepper.clock.lap("observe")

    def _completed(self, sample: Sample) -> Sample:
        gathered = self._crew.world.gathered
        return Sample(sample.values, {key: gathered(rows) for key, rows in sample.tables.items()})

    def _call_back(self, samples: list[tuple[int, Sample]]) -> None:
        assert self._callback is not None
        for index, sample in samples:
            self._callback(index, sample)

    def flush(self) -> None:
        if self._writer:
            self._writer.flush()
            self._stepper.clock.lap("observe")

    def close(self, outcome: dict[str, Any]) -> None:
        if self._writer:
            self._writer.close(outcome)
