"""The `check` command."""

from argparse import Namespace
from dataclasses import replace

from ..api.building.model_file import load
from ..api.event_summary import lateness_doubts
from ..api.model_summary import describe_model, with_unit
from ..api.shape_summary import shape_lines
from ..api.summary import labelled, plural, tally
from ..api.warning import warn
from ..formats.overrides import parse_overrides
from ..halo.domains import choose_domains
from ..halo.launch import the_world
from ..model import checks
from ..model.advice import run_warnings, step_limits, unconfined_species
from ..model.readable_units import shown_time
from ..model.system import from_plain

_MOST_RANKS = _MOST_PLACED = 10**6
_LONG_TIME = 1e4
"""In the model's own unit. From here on, a larger unit reads better."""
_FAR_TOO_LONG = 2
"""Times a limit. From here on, the Euler step diverges in a parabola."""
_AT_ONCE = 1e4
"""Events per step. Such a rate is meant to be instant, as in ReaDDy 1, and sets no limit."""


def check(arguments: Namespace) -> None:
    n_ranks = (
        the_world().size
        if arguments.ranks is None
        else checks.whole("--ranks", arguments.ranks, 1, _MOST_RANKS)
    )
    simulation = load(arguments.model, overrides=parse_overrides(vars(arguments).get("set", [])))
    model, timestep = simulation._model, simulation._default_timestep
    assert timestep is not None
    if model.sites and sum(simulation._additions.counts.values()) <= _MOST_PLACED:
        simulation._ask("count_particles")  # places the molecules, which may find no room
    counts = [simulation._additions.counts[name] for name in model.species_names]
    reactions = tuple(r for r in model.reactions if r.rate * timestep < _AT_ONCE)
    limits = step_limits(replace(model, reactions=reactions))

    def time(value: float, n_digits: int = 3) -> str:
        value = float(f"{value:.{n_digits}g}")
        if value >= _LONG_TIME:
            return shown_time(model.units, value)
        return with_unit(value, "{time}", model.units)

    advice = [
        f"{'within' if timestep <= limit.timestep else 'ABOVE'} the limit of "
        f"{time(limit.timestep)} set by {limit.cause}"
        for limit in limits
    ]
    placement = simulation._additions.placement.summary(False) or {"random": {}}
    requests = [request for own in placement["random"].values() for request in own]
    regions = [from_plain(request["region"]) for request in requests if request["region"]]
    domains = choose_domains(model.box, n_ranks, model.cutoff).describe(n_ranks)
    rows: list[tuple[str, str | list[str]]] = [
        ("Shapes", list(shape_lines(model, regions))),
        ("Particles", tally(model.species_names, counts)),
        (
            "Time step",
            [simulation._timestep_note or time(timestep, 6), *advice],
        ),
        ("Domains", f"on {plural(n_ranks, 'rank')}: {domains}"),
    ]
    print(f"{describe_model(model)}\n{labelled(rows)}", flush=True)
    doubts = run_warnings(model, timestep)
    observables = [entry.observable for entry in simulation.observe._subscriptions]
    doubts += lateness_doubts(model, observables, simulation._default_steps, timestep)
    if names := unconfined_species(model):
        doubts.append(
            f"the box is not periodic and no potential confines {', '.join(names)}, "
            "which can leave it."
        )
    verdict = f"{arguments.model} is valid{', but see the warnings' * bool(doubts)}."
    if limits and (excess := timestep / limits[0].timestep) > _FAR_TOO_LONG:
        problem = f"time step is far too long, at {excess:.3g} times the limit"
        remedy = f"use at most {time(limits[0].timestep)}"
        doubts.insert(0, f"the {problem} set by {limits[0].cause}; {remedy}.")
        verdict = f"The {problem}; {remedy}. Apart from that, {verdict}"
    for doubt in doubts:
        warn(doubt)
    print(f"\n{verdict}")
