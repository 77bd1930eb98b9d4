from ..contacts._bodies import Bodies

class Springs:
    def __init__(self, bodies: Bodies, width: int, side: float) -> None: ...
