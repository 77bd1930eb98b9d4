"""The features that a step is built from. The order is that of their operations within a phase."""

from ..model.recording import Plan
from ..model.system import Model
from .boundaries.feature import Boundaries, TouchesWithinSurfaces
from .columns import Column
from .complexes.feature import Complexes
from .contacts.feature import Contacts
from .forces.feature import Forces
from .molecules.feature import Molecules
from .motion.feature import Motion
from .reactions.feature import Reactions
from .step.feature import Feature
from .surfaces.feature import Surfaces
from .topologies.feature import Topologies

FEATURES: list[type[Feature]] = [
    Motion,
    Forces,
    Boundaries,
    Topologies,
    Contacts,
    Surfaces,
    TouchesWithinSurfaces,
    Molecules,
    Reactions,
    Complexes,
]


def columns_of(model: Model) -> list[list[Column]]:
    """Feature by feature."""
    return [feature.columns(model) for feature in FEATURES if feature.applies_to(model)]


def features_of(model: Model, plan: Plan) -> list[Feature]:
    """Raises InputError, with the reason, if one of them cannot follow the plan. Not collective."""
    features = [feature(model, plan) for feature in FEATURES if feature.applies_to(model)]
    for feature in features:
        feature.check()
    return features
