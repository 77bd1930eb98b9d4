import numpy as np
from numpy.typing import NDArray

from ._network import Network

class Walks:
    def __init__(self, network: Network, follows_mates: bool = False) -> None: ...
    def members_of(self, seeds: NDArray[np.int32]) -> NDArray[np.int32]: ...
