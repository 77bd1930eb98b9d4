"""Replicas in the worker processes that a script starts."""

import json
from pathlib import Path

import pytest
from support import command

pytestmark = pytest.mark.usefixtures("in_tmp")

SCRIPT = """
import concurrent.futures, json, multiprocessing, os, signal, subprocess, sys, time
import numpy as np
import readdy

def new_simulation(**settings):
    system = readdy.ReactionDiffusionSystem([20, 20, 20], unit_system=None)
    system.add_species("A")
    system.reactions.add("renew: A -> A", 5)
    simulation = system.simulation(**settings)
    simulation.show_progress = False
    simulation.add_particles("A", np.zeros((3000, 3)))
    return simulation

def advance(simulation, n_steps=2):
    signal.alarm(50)  # so that nothing outlives a failed test
    before = [(p.id, p.pos[0]) for p in simulation.current_particles]
    simulation.kernel_configuration.n_threads = 2
    simulation.run(n_steps, 0.01, show_summary=False)
    ids, xs = zip(*((p.id, p.pos[0]) for p in simulation.current_particles))
    n = max(ids)
    return {"package": readdy.__name__, "start": hash(tuple(before)), "end": hash(xs), "id": n}

shared = new_simulation()

def inherited(_=None):
    return advance(shared)

def own(_=None):
    return advance(new_simulation())

def both(results):
    results.put([inherited(), own()])

def in_processes(method):
    context, found = multiprocessing.get_context(method), []
    results = context.Queue()
    for _ in range(2):
        (process := context.Process(target=both, args=(results,))).start()
        found += results.get(timeout=50)
        process.join()
    return found

def in_pool(function):
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        return pool.map_async(function, range(3), 1).get(50)

if __name__ == "__main__":
"""


def results_of(main, *options, n_ranks=None):
    Path("script.py").write_text(SCRIPT + "".join(f"    {line}\n" for line in main))
    done = command("run", "script.py", *options, n_ranks=n_ranks, timeout=100)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_independent(replicas):
    assert {replica["package"] for replica in replicas} == {"dd_iprd"}
    assert len({replica["end"] for replica in replicas}) == len(replicas)


def test_forked_replicas_are_independent_and_repeatable_on_any_ranks():
    main = (
        "found = in_processes('fork') + [inherited()]",
        "found += [*in_processes('fork'), *in_pool(inherited), inherited()]",
        "print(json.dumps(found))",
    )
    alone, shared = (results_of(main, "--seed", 1, n_ranks=n) for n in (None, 2))
    assert_independent(alone)
    assert_independent(shared)
    assert alone[:9] == shared[:9]
    # Those that were forked after the first run go on from its end, and count its ids on.
    assert (
        {replica["start"] for replica in shared[9:]} == {shared[5]["start"]} != {alone[0]["start"]}
    )
    assert min(replica["id"] for replica in shared[9:]) > shared[4]["id"] > 3000


@pytest.mark.parametrize(
    ("method", "n_ranks"), [("spawn", 2), pytest.param("forkserver", 2, marks=pytest.mark.long)]
)
def test_spawned_workers_use_this_package(method, n_ranks):
    main = [f"print(json.dumps([*in_processes({method!r}), inherited()]))"]
    assert_independent(results_of(main, "--seed", 1, n_ranks=n_ranks))


def test_a_pool_ends_busy_workers_and_other_children_leave_the_ranks_alone():
    main = (
        "with multiprocessing.get_context('fork').Pool(1) as pool:",
        "    pool.apply_async(eval, ['__import__(\"__main__\").shared.run(10**9, 0.01, False)'])",
        "    time.sleep(1)",
        "if not os.fork():",
        "    sys.exit(0)",
        "assert os.wait()[1] == 0",
        "code = 'from dd_iprd.halo.launch import the_world; assert the_world().size == 1'",
        "subprocess.run([sys.executable, '-c', code], check=True, timeout=30)",
        "with concurrent.futures.ThreadPoolExecutor(3) as threads:",
        "    made = [new_simulation(), new_simulation()]",
        "    list(threads.map(lambda job: advance(job) if job else own(), [*made, None]))",
        "print(json.dumps(inherited()))",
    )
    assert results_of(main, n_ranks=2)["id"] > 3000
