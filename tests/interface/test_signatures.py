"""Everything public has a docstring, and types that say what it takes."""

import ast
import inspect
import itertools
import re
import typing
from types import GetSetDescriptorType, MethodDescriptorType

import pytest
from dd_iprd.api.experimental.action_factory import BreakConfig
from support import launch

import dd_iprd
from dd_iprd.api.peers.vec import Vec
from dd_iprd.api.running.custom_loop import Actions
from dd_iprd.api.running.settings import Setting
from dd_iprd.api.running.topology import Graph, Vertex

ARRAYS = "Positions Lengths Energies Edges Measures Floats Counts Integers Steps Ragged"


def own_classes(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("dd_iprd."):
        is_shape = annotation.__module__.startswith("dd_iprd.model.")  # users only pass them on
        return [] if is_shape else [annotation]
    return [found for part in typing.get_args(annotation) for found in own_classes(part)]


def public_objects():
    """By name: what `__all__` holds, the classes that this hands out, and their members."""
    found = {}
    waiting = [getattr(dd_iprd, name) for name in dd_iprd.__all__ if name != "units"]
    waiting += [Actions, BreakConfig, Graph, Vertex, Vec]  # compiled methods name no types
    for thing in waiting:
        found[thing.__name__] = thing
        for name, member in inspect.getmembers_static(thing) if inspect.isclass(thing) else ():
            member = getattr(member, "__func__", member)
            is_compiled = isinstance(member, MethodDescriptorType | GetSetDescriptorType)
            if is_compiled and name[0] != "_" and member.__objclass__ is thing:
                found[f"{thing.__name__}.{name}"] = member
            parts = (member.fget, member.fset) if isinstance(member, property) else (member,)
            for part, suffix in zip(parts, ("", " setter"), strict=False):
                if inspect.isfunction(part) and (name == "__init__" or name[0] != "_"):
                    found[f"{thing.__name__}.{name}{suffix}"] = part
                    handed_out = own_classes(typing.get_type_hints(part).get("return"))
                    waiting += [kind for kind in handed_out if kind not in waiting]
    return found


PUBLIC = public_objects()
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}


def annotations_of(function):
    return " ".join(map(str, function.__annotations__.values()))


def test_the_search_reaches_what_users_get_only_indirectly():
    assert {"Potentials.add_box", "Vertex.data", "Vec.toarray", "ReactionRecord"} <= PUBLIC.keys()


def test_everything_public_has_a_docstring():
    def has_one(thing):
        # A dataclass makes up a docstring of its signature.
        return thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")

    shown = (name for name in PUBLIC if not name.endswith(("__init__", " setter")))
    assert [name for name in shown if not has_one(PUBLIC[name])] == []


@pytest.mark.parametrize("owner", ["Simulation", "KernelConfiguration"])
def test_every_setting_has_a_docstring(owner):
    body = ast.parse(inspect.getsource(PUBLIC[owner])).body[0].body
    described = {
        line.targets[0].id
        for line, following in itertools.pairwise(body)
        if isinstance(line, ast.Assign) and isinstance(following, ast.Expr)
    }
    assert {k for k, v in vars(PUBLIC[owner]).items() if isinstance(v, Setting)} == described


def test_no_public_signature_says_any():
    assert [name for name, f in FUNCTIONS.items() if re.search(r"\bAny\b", annotations_of(f))] == []


def test_whatever_takes_or_gives_an_array_states_its_shape():
    has_array = re.compile(rf"\b({'|'.join(ARRAYS.split())})\b")
    silent = [
        name
        for name, function in FUNCTIONS.items()
        if has_array.search(annotations_of(function))
        and not re.search(r"\([\w +]+,[\w ,]*\)", function.__doc__)
    ]
    assert silent == []


@pytest.mark.parametrize(
    "name",
    "load resume ReactionDiffusionSystem.simulation Simulation.run Simulation.relax "  # noqa: SIM905
    "Simulation.current_particles Simulation.current_topologies "
    "Simulation.load_particles_from_checkpoint "
    "Simulation.load_particles_from_latest_checkpoint".split(),
)
def test_what_all_ranks_must_call_says_so(name):
    assert "Collective" in PUBLIC[name].__doc__


def test_the_types_bring_no_slow_imports():
    code = (
        "import sys, dd_iprd; at_first = {'numpy'} & {*sys.modules}; "
        "dd_iprd.ReactionDiffusionSystem([1, 1, 1], unit_system=None); "
        "print(at_first | {'pint', 'pandas'} & {*sys.modules})"
    )
    assert launch("-c", code).stdout.strip() == "set()"
