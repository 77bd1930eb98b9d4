"""Carries out a model's timed events as they fall due."""

import heapq
from fractions import Fraction

from ...model.events import Settings, exact, merged, nearest_step, settings_between
from ...model.parameters import Stages, changed
from ...model.recording import MOST_STEPS, Plan
from ...model.system import Model
from ..state import State
from .changes import ParticleChanges


class Timeline:
    """Serves one run, whose steps the state's time must count. Every method is collective."""

    def __init__(self, state: State, plan: Plan) -> None:
        self._state, self._timestep, self._events = state, plan.timestep, state.model.events
        self._changes = [ParticleChanges(state, plan, k) for k in range(len(self._events))]
        self._turns: list[tuple[Fraction, int, int]] = []
        """A heap of the time of each event's next turn, the event's place, and that turn."""
        for index, event in enumerate(self._events):
            self._expect(index, event.turns_before(state.time.events_done))
        self._find_next_step()
        self.begin_from(state.model, plan.stages)

    def begin_from(self, model: Model, stages: Stages) -> None:
        """Gives the state that model, with what the events have set since the stages began."""
        self._first_model, self._stages = model, dict(stages.changes)
        self._models: dict[Settings, Model] = {(): model}
        done = self._state.time.events_done
        self._enter(settings_between(self._events, Fraction(stages.since), done))

    def carry_out(self) -> None:
        """The events that are nearer to the present step than to the next."""
        time, settings = self._state.time, self._settings
        time.events_done = time.now + exact(self._timestep) / 2
        while self._turns and self._turns[0][0] < time.events_done:
            _, index, turn = heapq.heappop(self._turns)
            settings = merged(settings, self._events[index].settings)
            self._changes[index].carry_out(turn)
            self._expect(index, turn + 1)
        self._enter(settings)
        self._find_next_step()

    def _enter(self, settings: Settings) -> None:
        if settings not in self._models:
            self._models[settings] = changed(self._first_model, self._stages[settings])
        self._settings, self._state.model = settings, self._models[settings]

    def _expect(self, index: int, turn: int) -> None:
        if turn < (event := self._events[index]).n_turns:
            heapq.heappush(self._turns, (event.time_of(turn), index, turn))

    def _find_next_step(self) -> None:
        time, self.next_step = self._state.time, MOST_STEPS + 1
        if self._turns:
            steps_left = nearest_step(self._turns[0][0] - time.now, self._timestep)
            self.next_step = time.n_steps + max(steps_left, 0)
