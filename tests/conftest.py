import os
import sys
import warnings
import zlib

import pytest
from hypothesis import settings
from support import require

import dd_iprd
from dd_iprd.halo.launch import launched_rank, the_world
from dd_iprd.kernels import _simd

BEST = _simd.available()[0]

# Small models would soon be left to one rank, and then no test of theirs would cross a wall.
os.environ["DD_IPRD_USE_ALL_RANKS"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--validate", action="store_true", help="also run the tests marked long")


def pytest_configure(config):
    config.addinivalue_line("markers", "ranks(n): an MPI test that only a job of n ranks runs")
    config.addinivalue_line(
        "markers", "needs(is_there, what): without it, skips, or fails under CI"
    )


def is_left_to_other_jobs(item):
    """Jobs of one and of three ranks try every instruction set and number of threads. Those of four
    and of eight, which crawl on few cores, share out the tests that name no number of ranks.
    """
    config, choices = item.config, item.callspec.params if hasattr(item, "callspec") else {}
    if config.getoption("--validate") or not item.get_closest_marker("mpi"):
        return False
    n_ranks = the_world().size if config.getoption("--with-mpi") else 1
    if n_ranks in (4, 8) and not item.get_closest_marker("ranks"):
        share = 8 if zlib.crc32(item.name.replace(BEST, "").encode()) % 3 == 0 else 4
        if n_ranks != share:
            return True
    is_variant = choices.get("n_threads", 1) > 1 or choices.get("instructions", BEST) != BEST
    return is_variant and n_ranks not in (1, 3)


def pytest_collection_modifyitems(config, items):
    def is_for_this_job(item):
        if is_left_to_other_jobs(item):
            return False
        if not (ranks := item.get_closest_marker("ranks")):
            return True
        return config.getoption("--with-mpi") and the_world().size in ranks.args

    config.hook.pytest_deselected(items=[item for item in items if not is_for_this_job(item)])
    items[:] = filter(is_for_this_job, items)


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.getoption("--validate"):
        pytest.skip("takes long; use --validate")
    for mark in item.iter_markers("needs"):
        require(*mark.args)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    if launched_rank() != 0:  # one report for the job
        writer = session.config.get_terminal_writer()
        writer.write = lambda *text, **markup: None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.failed and item.get_closest_marker("mpi") and the_world().size > 1:
        # The other ranks may be waiting for this one, so the job ends here.
        capture = item.config.pluginmanager.get_plugin("capturemanager")
        with capture.global_and_fixture_disabled():
            text = f"\nrank {launched_rank()}: {item.nodeid}\n{report.longreprtext}"
            print(text, file=sys.stderr, flush=True)
        the_world().abort()
    return report


@pytest.fixture
def fast_rates():
    """For models whose rate times timestep is large on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dd_iprd.ModelWarning)
        yield


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def threads_for_few_particles(monkeypatch):
    monkeypatch.setattr("dd_iprd.engine.step.shared_kernels.PARTICLES_PER_THREAD", 16)
