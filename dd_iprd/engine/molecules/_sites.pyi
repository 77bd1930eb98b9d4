from numpy.typing import ArrayLike

from ...kernels._schedule import Operation
from ..contacts._bodies import Bodies
from ..topologies._network import Dependent, Network

class Sites(Dependent):
    def __init__(
        self,
        network: Network,
        bodies: Bodies,
        shapes: ArrayLike,
        watched: ArrayLike,
        bond_rules: ArrayLike,
        bond_lengths: ArrayLike,
        can_change: ArrayLike,
        most_links: int,
        depth: int,
    ) -> None: ...

class RelaxSprings(Operation):
    substep: float
    n_substeps: int
    def __init__(self, sites: Sites, phase: int) -> None: ...
