"""Describes the public interface in plain data. Classes are reached as a user reaches them."""

import argparse
import importlib
import inspect
import tempfile
import types
from pathlib import Path

from support import add_chain, chain_system, collect, line, quiet_simulation, run

import dd_iprd
from dd_iprd.cli.main import build_parser

READDY_NAMES = [
    "api.reaction_diffusion_system.ReactionDiffusionSystem",
    "api.experimental.action_factory.BreakConfig",
    "api.conf.UnitConfiguration.UnitConfiguration",
    "api.utils.vec3_of",
    "util.testing_utils.ReaDDyTestCase",
    "_internal.readdybinding.api.TopologyRecord",
    "_internal.readdybinding.common.Vec",
    "_internal.readdybinding.common.util.TrajectoryParticle",
]

# ReaDDy's own scripts use these, in spite of the underscore.
_HALF_PUBLIC = {"_actions", "_run_custom_loop", "_context", "_repr_html_"}
_OPERATORS = {
    f"__{name}__"
    for name in (
        *("len", "iter", "getitem", "array", "bool"),
        *("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "neg", "abs"),
    )
}


def readdy_name(path):
    module, name = path.rsplit(".", 1)
    return getattr(importlib.import_module(f"dd_iprd.{module}"), name)


def _objects():
    system = chain_system(10, free={"A": 1.0}, H=1.0)
    system.reactions.add("turn: A -> A", 1.0)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 500)
    topology = add_chain(simulation, "H", line(2))
    reactions, topologies = map(
        collect, (simulation.observe.reactions, simulation.observe.topologies)
    )
    simulation.record_trajectory()
    with tempfile.TemporaryDirectory() as folder:
        simulation.output_file = Path(folder, "run.h5")
        run(simulation, 5, 0.01)
        trajectory = dd_iprd.Trajectory(simulation.output_file)
        stored_particle = trajectory.read()[0][0]
    registries = "potentials", "reactions", "geometry", "compartments", "molecules", "topologies"
    return {
        "system": system,
        **{f"system.{name}": getattr(system, name) for name in registries},
        "simulation": simulation,
        **{
            f"simulation.{name}": getattr(simulation, name)
            for name in ("observe", "kernel_configuration", "_actions")
        },
        "break_config": readdy_name(READDY_NAMES[1])(),
        "recipe": dd_iprd.StructuralReactionRecipe(topology),
        "particle": simulation.current_particles[0],
        "topology": topology,
        "graph": topology.graph,
        "vertex": topology.graph.vertices[0],
        "vec": topology.position_of_vertex(0),
        "reaction_record": next(filter(None, reactions))[0],
        "topology_record": topologies[0][0],
        "trajectory": trajectory,
        "trajectory_particle": stored_particle,
        "reaction_info": trajectory.reactions[0],
    }


def _arguments(function):
    """In order: "name", "name=default", and "*name" for one that only a keyword can give."""
    marks = {
        "POSITIONAL_ONLY": "/",
        "KEYWORD_ONLY": "*",
        "VAR_POSITIONAL": "...",
        "VAR_KEYWORD": "**",
    }
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def _member(owner, name):
    static = inspect.getattr_static(owner, name)
    if isinstance(static, property):
        return "writable" if static.fset else "readable"
    is_compiled = isinstance(static, types.MethodDescriptorType | types.WrapperDescriptorType)
    if is_compiled or inspect.isfunction(static) or isinstance(static, staticmethod | classmethod):
        return _arguments(getattr(owner, name))
    return (
        "writable"
        if hasattr(static, "__set__") and not inspect.ismemberdescriptor(static)
        else "readable"
    )


def python_names():
    """For each name, the arguments of a function, or else "readable" or "writable"."""
    names = {f"dd_iprd.{name}": "readable" for name in [*dd_iprd.__all__, "__version__"]}
    for name in (
        "ReactionDiffusionSystem",
        "StructuralReactionRecipe",
        "Trajectory",
        "load",
        "resume",
    ):
        names[f"dd_iprd.{name}"] = _arguments(getattr(dd_iprd, name))
    for label, owner in _objects().items():
        for name in dir(owner):
            if not name.startswith("_") or name in _HALF_PUBLIC | _OPERATORS:
                names[f"{label}.{name}"] = _member(owner, name)
    return names


def command_line():
    """How each flag of each command is parsed. Positional arguments go by their place."""

    def describe(command, parser):
        place = 0
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, subparser in action.choices.items():
                    yield from describe(f"{command} {name}", subparser)
                continue
            place += not action.option_strings
            for flag in action.option_strings or [f"#{place}"]:
                yield (
                    f"{command} {flag}",
                    {
                        "values": action.nargs,
                        "type": getattr(action.type, "__name__", None),
                        "repeats": isinstance(action, argparse._AppendAction),
                        "required": action.required,
                        "default": None if action.default is argparse.SUPPRESS else action.default,
                    },
                )

    return dict(describe("dd-iprd", build_parser()))
