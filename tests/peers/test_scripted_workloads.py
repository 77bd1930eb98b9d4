"""The benchmark's ReaDDy scripts are the same physics on both programs."""

import json

import numpy as np
import pytest
from support import PEER, PROJECT, assert_within_error, launch, needs_readdy

pytestmark = [needs_readdy, pytest.mark.usefixtures("in_tmp")]

_DRIVER = """
import json, random, runpy, sys
name, path, n_particles, n_steps, n_runs = *sys.argv[1:3], *map(int, sys.argv[3:])
sys.modules["readdy"] = __import__(name)
script, results = runpy.run_path(path), []
if name == "dd_iprd":
    system = sys.modules[name].ReactionDiffusionSystem
    plain = system.simulation
    system.simulation = lambda *given, **named: plain(*given, **named, seed=len(results))
for number in range(n_runs):
    random.seed(number)
    simulation, energies = script["build"](n_particles), []
    simulation.show_progress = False
    simulation.observe.energy(50, energies.append, save=None)
    simulation.run(n_steps, script["TIMESTEP"], show_summary=False)
    results.append({**script["summary"](simulation), "energy": sum(energies) / len(energies)})
print("RESULT", json.dumps(results))
"""


def results_of(workload, *numbers):
    """For ReaDDy and for us, each quantity's values."""
    script = PROJECT / f"dd_iprd/cli/readdy_scripts/{workload}.py"
    for name, options in (("readdy", {"python": PEER}), ("dd_iprd", {})):
        done = launch("-c", _DRIVER, name, script, *numbers, timeout=1500, **options)
        assert done.returncode == 0, done.stderr
        runs = json.loads(done.stdout.partition("RESULT")[2].splitlines()[0])
        yield {key: np.array([one[key] for one in runs]) for key in runs[0]}


@pytest.mark.parametrize("workload", ["filaments", "gel"])
def test_both_start_with_the_same_energy(workload):
    theirs, ours = results_of(workload, 400, 0, 1)
    assert ours["energy"] == pytest.approx(theirs["energy"], rel=1e-6) and theirs["energy"] > 10


@pytest.mark.long
@pytest.mark.parametrize(
    ("workload", "n_particles", "n_steps"), [("filaments", 300, 6000), ("gel", 297, 6000)]
)
def test_both_react_alike(workload, n_particles, n_steps):
    """So small that ReaDDy's one structural reaction a step holds little back."""
    theirs, ours = results_of(workload, n_particles, n_steps, n_runs := 24)
    for key in theirs:
        error = np.sqrt((theirs[key].var(ddof=1) + ours[key].var(ddof=1)) / n_runs)
        print(f"{key}: ReaDDy {theirs[key].mean():.2f}, ours {ours[key].mean():.2f} +- {error:.2f}")
        assert_within_error(ours[key].mean(), theirs[key].mean(), error)
