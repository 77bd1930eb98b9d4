"""What a run records, and how long it lasts."""

from dataclasses import dataclass, field
from typing import Any

# A tick has 48 bits in the key of a draw.
MOST_STEPS = 2**46


@dataclass(frozen=True)
class Observable:
    kind: str
    stride: int
    name: str | None
    """The name of its series in the output file; None if it is not stored."""
    has_callback: bool = False
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Output:
    path: str
    compressed: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class Plan:
    n_steps: int
    timestep: float
    observables: tuple[Observable, ...] = ()
    output: Output | None = None
    n_threads: int | None = None
    """None for the cores that the rank may use."""
    with_forces: bool = True
    with_topology_reactions: bool = True


def trajectory_series(name: str) -> str:
    """The series that holds the trajectory of this name; the usual one has none."""
    return f"trajectory:{name}" if name else "trajectory"
