from collections.abc import Sequence

from .domains import Domains
from .world import World

class Shift:
    def __init__(self, target: int | None, source: int | None, places: Sequence[int]) -> None: ...

class Peers:
    def __init__(
        self, world: World, domains: Domains | None = None, yields: bool = False
    ) -> None: ...
