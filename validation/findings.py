"""What a case finds: curves to draw, and numbers to compare."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

# A correct program misses this many standard errors once in 16,000 checks.
_SIGMAS = 4


class Estimate(NamedTuple):
    value: Any
    error: Any = 0.0
    n_samples: float = math.inf

    @classmethod
    def of(cls, samples: Any) -> "Estimate":
        """The mean of independent samples, along the first axis."""
        n = len(samples)
        return cls(np.mean(samples, 0), np.std(samples, 0, ddof=1) / math.sqrt(n), n)

    @classmethod
    def of_series(cls, series: Any, n_blocks: int = 20) -> "Estimate":
        return cls.of([block.mean(0) for block in np.array_split(np.array(series), n_blocks)])

    def at(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.error[index], self.n_samples)

    def __str__(self) -> str:
        if not self.error:
            return f"{self.value:.4g}"
        decimals = max(0, -math.floor(math.log10(self.error / 3)))
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f}"


@dataclass(frozen=True)
class Check:
    quantity: str
    ours: Estimate
    reference: Estimate
    source: str
    allowed: float = 0.0
    """A systematic difference that the paper or a closed form grants."""
    relation: Literal["equal", "below", "above"] = "equal"
    is_remark: bool = False
    """Shown, but not required to hold."""

    @property
    def tolerance(self) -> float:
        """The largest difference that counts as none, or the least that shows an order."""
        from scipy import stats

        error = math.hypot(self.ours.error, self.reference.error)
        if self.relation != "equal":
            return 2 * error
        n_samples = min(self.ours.n_samples, self.reference.n_samples, 1e6)
        return float(self.allowed + error * stats.t.isf(stats.norm.sf(_SIGMAS), n_samples - 1))

    @property
    def holds(self) -> bool:
        excess = self.ours.value - self.reference.value
        if self.relation == "equal":
            return bool(abs(excess) <= self.tolerance)
        return bool((excess if self.relation == "above" else -excess) > self.tolerance)


@dataclass
class Panel:
    title: str
    x_label: str
    y_label: str
    logarithmic: str = ""
    """The axes, of x and y."""
    curves: list[tuple[str, Any, Estimate, str]] = field(default_factory=list)

    def add(self, label: str, x: Any, y: Any, style: str = "o") -> None:
        """`y` is an Estimate or exact, and `style` is matplotlib's."""
        self.curves.append((label, x, y if isinstance(y, Estimate) else Estimate(y), style))


@dataclass
class Findings:
    panels: list[Panel] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def panel(self, *arguments: str) -> Panel:
        self.panels.append(Panel(*arguments))
        return self.panels[-1]

    def check(self, *arguments: Any, **options: Any) -> None:
        self.checks.append(Check(*arguments, **options))


def stacked(estimates: list[Estimate]) -> Estimate:
    return Estimate(*np.transpose([estimate[:2] for estimate in estimates]))


def table_of(checks: list[Check]) -> str:
    lines = ["| Quantity | dd_iprd | Reference | Source | Tolerance | Holds |", "|---" * 6 + "|"]
    for check in checks:
        reference = f"{check.relation} {check.reference}".removeprefix("equal ")
        tolerance = f"{check.tolerance:.2g}"
        tolerance += f", of which {check.allowed:.2g} is systematic" if check.allowed else ""
        verdict = "yes" if check.holds else "no" if check.is_remark else "NO"
        cells = check.quantity, check.ours, reference, check.source, tolerance, verdict
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def draw(panels: list[Panel], path: Path) -> None:
    from matplotlib.figure import Figure

    n_columns = 2 if len(panels) == 4 else len(panels)
    n_rows = len(panels) // n_columns
    figure = Figure((4.6 * n_columns, 3.4 * n_rows), layout="constrained")
    for panel, axes in zip(panels, np.ravel(figure.subplots(n_rows, n_columns)), strict=True):
        for label, x, y, style in panel.curves:
            errors = y.error if np.any(y.error) else None
            axes.errorbar(x, y.value, errors, fmt=style, label=label, ms=3.5, lw=1.2, capsize=1.5)
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
        axes.set(**{f"{axis}scale": "log" for axis in panel.logarithmic})
        axes.legend(fontsize=8, frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=90)
