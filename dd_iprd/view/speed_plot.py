"""The plot of a benchmark."""

import numpy as np

from .appearance import colour

Costs = dict[str, list[float]]
"""For each contender, the nanoseconds of a particle-step in each round."""


def plot_costs(results: dict[str, Costs], path: str) -> None:
    """A row for each workload, with each contender's median and range."""
    from matplotlib.figure import Figure

    figure = Figure((8, 1.4 + 0.42 * len(results)), layout="constrained")
    axes = figure.subplots()
    labels = list(dict.fromkeys(label for costs in results.values() for label in costs))
    for index, label in enumerate(labels):
        timed = {row: costs[label] for row, costs in enumerate(results.values()) if label in costs}
        low, middle, high = np.quantile(list(timed.values()), [0, 0.5, 1], 1)
        rows = np.array(list(timed)) + 0.5 * (index + 0.5) / len(labels) - 0.25
        errors = middle - low, high - middle
        axes.errorbar(middle, rows, xerr=errors, fmt="o", ms=5, color=colour(index), label=label)
    axes.set(xscale="log", xlabel="nanoseconds per particle-step", ylim=(len(results) - 0.5, -0.5))
    axes.set_yticks(range(len(results)), list(results), parse_math=False)
    axes.set_yticks(np.arange(len(results)) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color="0.9")
    axes.grid(axis="x", color="0.9")
    figure.legend(loc="outside upper center", ncols=len(labels), frameon=False, handletextpad=0.1)
    figure.savefig(path, dpi=90, format="png")
