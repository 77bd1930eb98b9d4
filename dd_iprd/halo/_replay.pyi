from typing import Any

from .recording import Recording

class ReplayedComm:
    rank: int
    size: int
    sent: list[Any]
    def __init__(self, recording: Recording) -> None: ...
    @property
    def was_faithful(self) -> bool: ...

class Pending: ...
