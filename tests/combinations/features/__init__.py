"""The features. One function in this folder puts a new one into every pair and the random models.

A function acts on all the model's species that the interface allows, so that it meets the other
features. Each reaction that it adds must fire in every pair, so its rates are high. Features are
added to a model in the order of their files' names, and then of their lines.
"""

import importlib
import itertools
import pkgutil
from dataclasses import dataclass

from combinations.model import Model

FEATURES = {}
INTEGRATORS = "leimkuhler_matthews", "monte_carlo"
REFUSED = []
"""The pairs that must raise an InputError before the first step. All others must run."""


@dataclass(frozen=True)
class Feature:
    add: object
    needs: object


def feature(needs=None):
    """`needs` is `chains` or `rods`, which are in the model before any feature is added."""

    def register(add):
        FEATURES[add.__name__] = Feature(add, needs)

    return register


def refused(some, others):
    """Each of `some` with each of `others` must raise an InputError before the first step."""
    REFUSED.extend({*pair} for pair in itertools.product(some, others))


def can_be_asked_for(names):
    """A simulation has one integrator."""
    return not set(INTEGRATORS) <= set(names)


def is_refused(names):
    return any(pair <= set(names) for pair in REFUSED)


def model_with(names, conditions, left_out=None):
    """What the feature `left_out` needs is still there."""
    model = Model(conditions)
    for populate in dict.fromkeys(f.needs for name, f in FEATURES.items() if name in names):
        if populate:
            populate(model)
    for name, chosen in FEATURES.items():
        if name in names and name != left_out:
            chosen.add(model)
    return model


for module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{module.name}")
