from ...kernels._schedule import Operation
from .shared_kernels import SharedKernels

class NotePositions(Operation):
    def __init__(self, kernels: SharedKernels, phase: int) -> None: ...
