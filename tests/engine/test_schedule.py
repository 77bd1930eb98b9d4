"""The schedule refreshes what is stale and needed, and a step enters no Python of its own."""

import gc
import sys
from dataclasses import replace

import numpy as np
import pytest
from combinations.features import FEATURES, model_with
from combinations.model import Conditions
from support import run

from dd_iprd.engine.run import stepper
from dd_iprd.kernels._clock import Clock
from dd_iprd.kernels._particles import Particles
from dd_iprd.kernels._schedule import Derived, Operation, Order, Phase, Schedule, Stale
from dd_iprd.kernels._workspace import Workspace

WITH_PYTHON = "recipes", "additions", "custom_loop", "user_terms"


class Noted(Operation):
    def __init__(self, log, name, phase, stale=0, **others):
        super().__init__(name, phase, **others)
        self.log, self.stale = log, stale

    def run(self):
        self.log.append(self.name)
        return self.stale


def schedule_of(log, *others):
    refreshers = [
        Noted(log, "search", Phase.SYNCHRONISE, Stale.AFTER_SORTING, provides=Derived.SEARCH),
        Noted(log, "link", Phase.SYNCHRONISE, needs=Derived.SEARCH, provides=Derived.LINKS),
        Noted(log, "pairs", Phase.SYNCHRONISE, needs=Derived.SEARCH, provides=Derived.PAIR_FORCES),
        Noted(log, "bonds", Phase.FORCES, needs=Derived.LINKS),
    ]
    workspace = Workspace(Particles(0), np.zeros(3), 0, 1.0, 1.0, 1)
    schedule = Schedule(workspace, Clock([]), [*refreshers, *others])
    schedule.run_phases(Phase.FORCES, Phase.FORCES)
    assert log == ["search", "link", "pairs", "bonds"]
    log.clear()
    return schedule


def test_a_step_in_which_nothing_changes_refreshes_nothing():
    log = []
    schedule_of(log, Noted(log, "look", Phase.DRAW)).run_phases(Phase.CONVERT, Phase.FORCES)
    assert log == ["look"]


def test_needs_are_met_before_a_phase_and_never_between_drawing_and_resolving():
    log = []
    schedule = schedule_of(
        log,
        Noted(log, "apply", Phase.RESOLVE, needs=Derived.LINKS),
        Noted(log, "draw", Phase.DRAW, Derived.LINKS),
        Noted(log, "move", Phase.MOVE, Stale.AFTER_MOVING, needs=Derived.ALL_FORCES),
        Noted(log, "first", Phase.MOVE, Stale.AFTER_MOVING, order=Order.EARLY),
    )
    schedule.run_phases(Phase.CONVERT, Phase.FORCES)
    assert log == ["first", "move", "search", "link", "draw", "apply", "link", "pairs", "bonds"]


def test_other_forces_are_never_added_twice():
    schedule = schedule_of(log := [])
    schedule.invalidate(Derived.ALL_FORCES)
    schedule.refresh(Derived.ALL_FORCES)
    assert log == ["pairs", "bonds"]


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize("name", [name for name in FEATURES if name not in WITH_PYTHON])
def test_a_step_enters_no_python(name, monkeypatch, request):
    entered, call = [], stepper.Stepper._call

    def note(frame, event, argument):
        if event == "call" and frame.f_code.co_name != "take_steps":  # which starts many steps
            entered.append(frame.f_code.co_qualname)

    def watched(method, *arguments):
        sys.setprofile(note)
        try:
            return method(*arguments)
        finally:
            sys.setprofile(None)

    def watching_call(self, method, *arguments):
        return call(self, lambda *given: watched(method, *given), *arguments)

    monkeypatch.setattr(stepper.Stepper, "_call", watching_call)
    request.addfinalizer(gc.enable)
    gc.disable()  # hypothesis gives the collector a callback
    simulation = model_with([name], replace(Conditions(), count=40)).simulation(1)
    run(simulation, 100, Conditions.timestep)
    assert entered == []
    assert all(simulation._outcome["events"])
