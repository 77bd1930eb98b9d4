from ..contacts._bodies import Bodies

class Springs:
    def __init__(self, bodies: Bodies, width: int, n_site_bodies: int) -> None: ...
