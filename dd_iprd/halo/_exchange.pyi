from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels._particles import Particles
from ..kernels._regions import Regions
from ._peers import Peers
from ._reductions import Reductions
from ._routes import Route
from .domains import Domains
from .world import World

class Halo:
    world: World
    domains: Domains
    particles: Particles
    regions: Regions
    reductions: Reductions
    everyone: Peers
    neighbours: Peers
    is_divided: bool
    def __init__(self, world: World, domains: Domains, particles: Particles) -> None: ...
    def adopt(self, domains: Domains) -> None: ...
    def route_to(self, ranks: NDArray[np.integer]) -> Route: ...
    def deliver(self, records: NDArray[Any]) -> None: ...
    def publish(self, records: NDArray[Any], margin: float) -> NDArray[Any]: ...
