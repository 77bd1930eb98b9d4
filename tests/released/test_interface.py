"""What worked with the release still does: names may be added, but none may go or change."""

import json
import unittest
from pathlib import Path

import pytest
from released.interface import READDY_NAMES, command_line, python_names, readdy_name
from support import launch

import dd_iprd


def pinned(name):
    return json.loads(Path(__file__).with_name(name).read_text())


def accepts_the_same_calls(now, released):
    if not isinstance(released, list) or not isinstance(now, list):
        return now in (released, "writable") and not isinstance(released, list)
    # An argument that was required may have got a default.
    now = [name if (name := given.partition("=")[0]) in released else given for given in now]
    by_place = [argument for argument in released if not argument.startswith("*")]
    is_optional = ["=" in given or "**" in given for given in now if given not in released]
    return now[: len(by_place)] == by_place and set(released) <= set(now) and all(is_optional)


def test_the_python_names_and_their_arguments():
    now = python_names()
    broken = {
        name: f"was {released}, is {now.get(name, 'gone')}"
        for name, released in pinned("python_names.json").items()
        if not accepts_the_same_calls(now.get(name), released)
    }
    assert not broken


def test_the_commands_and_their_flags():
    now, released = command_line(), pinned("command_line.json")
    assert {flag: now.get(flag) for flag in released} == released
    commands = {flag.rsplit(" ", 1)[0] for flag in released}
    added = [flag for flag in now.keys() - released.keys() if flag.rsplit(" ", 1)[0] in commands]
    assert not [flag for flag in added if now[flag]["required"]]


@pytest.mark.parametrize(
    ("name", "base"),
    [
        ("InputError", ValueError),
        ("SimulationError", RuntimeError),
        ("RunStopped", Exception),
        ("ModelWarning", UserWarning),
    ],
)
def test_what_catches_each_error(name, base):
    assert issubclass(getattr(dd_iprd, name), base)


def test_readdys_paths_lead_to_our_classes():
    found = {path.rsplit(".", 1)[1]: readdy_name(path) for path in READDY_NAMES}
    assert found["ReactionDiffusionSystem"] is dd_iprd.ReactionDiffusionSystem
    assert found["ReaDDyTestCase"] is unittest.TestCase
    assert found["vec3_of"]([1, 2, 3]) == found["Vec"](1, 2, 3)
    assert found["UnitConfiguration"]().reg is dd_iprd.units
    assert found["TopologyRecord"].__name__ == "TopologyRecord"
    assert found["TrajectoryParticle"].__name__ == "TrajectoryParticle"


def test_a_script_reaches_readdys_paths_by_import_and_by_attribute(in_tmp):
    lines = ["import readdy"]
    for path in READDY_NAMES:
        module, name = path.rsplit(".", 1)
        lines += [
            f"found = readdy.{path}",
            f"from readdy.{module} import {name}",
            f"print(found is {name})",
        ]
    Path("script.py").write_text("\n".join(lines))
    done = launch("-m", "dd_iprd", "run", "script.py")
    assert done.stdout.split() == ["True"] * len(READDY_NAMES), done.stderr
