from ...kernels._motion import Mover
from ...kernels._schedule import Operation

class BrownianMove(Operation):
    def __init__(self, mover: Mover) -> None: ...
