"""Short summaries for a prompt and for a notebook. They ask no rank, and users' text is escaped."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from html import escape
from typing import Any

from ..model.errors import InputError
from ..model.system import Model
from .model_summary import model_rows
from .summary import describe_box, plural, tally

Rows = list[tuple[str, str | list[str]]]

_MOST_LINES, _LONGEST_LINE = 12, 300
_MOST_DESCRIBED = 50
"""A model with a longer list is described only in part, as the whole could take seconds."""
_SAMPLED = ("species", "pair_potentials", "external_potentials", "bonded_potentials", "reactions")
_CELL = 'style="text-align: left; vertical-align: top"'


def html_table(title: str, rows: Iterable[tuple[str, str | list[str]]]) -> str:
    """A list takes a line for each entry, and an empty one is left out."""
    lines = []
    for label, value in rows:
        if entries := [value] if isinstance(value, str) else value:
            shown = [
                e[:_LONGEST_LINE] + "..." * (len(e) > _LONGEST_LINE) for e in entries[:_MOST_LINES]
            ]
            shown += ["..."] * (len(entries) > _MOST_LINES)
            text = "<br>".join(map(escape, shown))
            lines.append(f"<tr><th {_CELL}>{escape(label)}</th><td {_CELL}>{text}</td></tr>")
    # Without these classes, a notebook would take text between two dollar signs for a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"<table>{''.join(lines)}</table></div>"
    )


def _lists(holder: Any) -> Iterator[tuple[str, int]]:
    for field in fields(holder) if holder else ():
        if isinstance(members := getattr(holder, field.name), tuple) and members:
            yield field.name.replace("_", " "), len(members)


def brief_rows(model: Model, finished: Callable[[], Model] | None = None) -> Rows:
    """`finished` gives the model with its rates fitted, which only a small one is worth."""
    lengths, problem = [*_lists(model), *_lists(model.sites)], []
    contents = ", ".join(f"{name} {length:,}" for name, length in lengths)
    longest = max((length for _, length in lengths), default=0)
    if longest <= _MOST_DESCRIBED:
        try:
            rows = model_rows(finished() if finished else model)
            return [*rows, ("In all", [contents] * (longest > _MOST_LINES))]
        except InputError as error:  # a model that is being built may not be valid yet
            problem = [str(error)]
    firsts: dict[str, Any] = {name: getattr(model, name)[: _MOST_LINES + 1] for name in _SAMPLED}
    sample = replace(Model(model.box, model.kbt, ()), units=model.units, **firsts)
    return [*model_rows(sample), ("In all", contents), ("Problem", problem)]


def model_line(model: Model) -> str:
    box = describe_box(model.box.size, model.box.periodic, model.units)
    reactions = plural(len(model.reaction_names), "reaction")
    return f"{len(model.species):,} species, {reactions}, box {box}"


def simulation_line(simulation: Any) -> str:
    n_particles = sum(_counts(simulation)[1].values())
    return (
        f"<Simulation: {plural(n_particles, 'particle')} {_counts(simulation)[0]}, "
        f"{model_line(simulation._model)}, seed {simulation._seed}>"
    )


def _counts(simulation: Any) -> tuple[str, Mapping[str, int]]:
    """What this rank knows without asking the others."""
    if outcome := getattr(simulation, "_outcome", None):
        names = simulation._model.species_names
        return "after its last run", dict(zip(names, outcome["counts"], strict=True))
    return "added", simulation._additions.counts


def simulation_html(simulation: Any) -> str:
    model, (when, counts) = simulation._model, _counts(simulation)
    n_steps, timestep = simulation._default_steps, simulation._default_timestep
    unit = f" {model.units['time']}" if model.units else ""
    length = "steps" if n_steps is None else plural(n_steps, "step")
    rows: Rows = [
        ("Particles", f"{tally(counts, counts.values())} {when}"),
        ("Seed", str(simulation._seed)),
        ("Run", [f"{length} of {timestep:g}{unit}"] if timestep else []),
        (
            "Recorded",
            [_recorded(s, unit) for s in simulation.observe._subscriptions] or "nothing",
        ),
        ("Output", simulation.output_file or "none"),
    ]
    return html_table("Simulation", rows + brief_rows(model))


def _recorded(subscription: Any, unit: str) -> str:
    observable, interval = subscription.observable, subscription.timing.interval
    pace = f"every {float(interval):g}{unit}" if interval else f"stride {observable.stride:,}"
    return f"{observable.name or observable.kind}, {pace}"
