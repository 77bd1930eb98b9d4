"""What a feature can contribute to the step."""

from collections.abc import Iterable

from ...kernels._schedule import Operation
from ...model.recording import Plan
from ...model.system import Model
from ..columns import Column
from .pair_tables import Contributions
from .shared_kernels import SharedKernels


class Feature:
    """One capability. An instance serves one run, and exists on every rank."""

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model, self.plan = model, plan

    @staticmethod
    def applies_to(model: Model) -> bool:
        return True

    @staticmethod
    def columns(model: Model) -> list[Column]:
        return []

    def check(self) -> None:
        """Raises InputError if the feature has no meaning under the plan."""

    def contribute(self, shared: Contributions) -> None:
        """Adds its terms and rules to the one pass over close pairs."""

    def operations(self, kernels: SharedKernels) -> Iterable[Operation]:
        """`kernels` holds what the features before it have shared. Collective."""
        return ()
