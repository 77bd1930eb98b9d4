"""The `check` command."""

from argparse import Namespace

from ..api.building.model_file import load
from ..api.summary import describe_model, labelled, plural, tally
from ..api.warning import warn
from ..formats.overrides import parse_overrides
from ..halo.domains import choose_domains
from ..halo.launch import the_world
from ..model import checks
from ..model.advice import run_warnings, step_limits, unconfined_species

_MOST_RANKS = _MOST_PLACED = 10**6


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
    advice = [
        f"{'within' if timestep <= limit.timestep else 'ABOVE'} the limit of {limit.timestep:.3g} "
        f"set by {limit.cause}"
        for limit in step_limits(model)
    ]
    domains = choose_domains(model.box, n_ranks, model.cutoff).describe(n_ranks)
    rows: list[tuple[str, str | list[str]]] = [
        ("Particles", tally(model.species_names, counts)),
        ("Time step", [f"{timestep:g}", *advice]),
        ("Domains", f"on {plural(n_ranks, 'rank')}: {domains}"),
    ]
    print(f"{describe_model(model)}\n{labelled(rows)}", flush=True)
    for warning in run_warnings(model, timestep):
        warn(warning)
    if names := unconfined_species(model):
        warn(
            f"the box is not periodic and no potential confines {', '.join(names)}, "
            "which can leave it."
        )
    print(f"\n{arguments.model} is valid.")
