"""What formats with fixed units need to know of a model's."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scales:
    """The model's units in nanometres and seconds."""

    length: float
    time: float
