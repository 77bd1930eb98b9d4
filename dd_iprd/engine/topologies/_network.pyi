from ...kernels._schedule import Operation
from ..step.shared_kernels import SharedKernels
from ._graph import Graph

class Dependent: ...

class Network(Operation):
    graph: Graph
    n_hops: int
    dependents: list[Dependent]
    def __init__(self, kernels: SharedKernels, n_hops: int) -> None: ...
