"""The workbench's runs are the command line's, and need no server."""

import os
import subprocess
from functools import partial

import h5py
import pytest
from served import until

from dd_iprd.gui.editing.document import Document
from dd_iprd.gui.editing.new_entries import put
from dd_iprd.gui.folder import Folder
from dd_iprd.gui.runs.figures import figure_of, grouped
from dd_iprd.gui.runs.jobs import Job, Jobs, Request
from dd_iprd.gui.runs.results import Result, result_names
from dd_iprd.model.errors import InputError

MODEL = """
[system]
box_size = 20
[run]
steps = 200
timestep = 0.1
[[species]]
name = "<b>A"
[[reactions]]
kind = "decay"
name = "loss"
particle_type = "<b>A"
rate = 1e-20
[[particles]]
type = "<b>A"
count = 200
[[observables]]
kind = "number_of_particles"
types = ["<b>A"]
stride = 100
"""


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "work").mkdir()
    (tmp_path / "work/model.toml").write_text(MODEL)
    # A job must not import what lies in the folder.
    (tmp_path / "work/numpy.py").write_text("raise SystemExit('imported')")
    jobs = Jobs(folder := Folder(tmp_path / "work"))
    yield folder, jobs, Document.open(folder, "model.toml")
    for job in jobs.all():
        job.stop()
    for child in jobs._children:
        child.wait()


def ended(folder, name):
    until(lambda: not Job(folder, name).is_alive)
    return Job(folder, name).status()


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_run_shows_live_curves_is_stopped_and_goes_on(bench, ranks, monkeypatch):
    monkeypatch.setenv("OMPI_MCA_rmaps_base_oversubscribe", "1")
    folder, jobs, document = bench
    request = Request("long", ranks=ranks, threads=1, settings=["steps=1000000000"])
    jobs.launch(jobs.prepare(request, document).name)

    def last_time():
        try:
            return Result(folder, request.output).run(0).steps("n_particles")[1:].max(initial=0)
        except InputError:
            return 0

    until(last_time)
    later = Jobs(folder)  # as after a restart of the server
    ((job, status),) = later.statuses(5)
    assert status.state == "running"
    with pytest.raises(InputError, match="running already"):
        later.launch("long")
    job.stop()
    assert ended(folder, "long").state == "stopped"
    reached = last_time()
    jobs.launch("long")
    until(lambda: "%" in Job(folder, "long").status().message)
    Job(folder, "long").stop()
    assert ended(folder, "long").state == "stopped"
    assert Result(folder, request.output).run(0).provenance["first_step"] >= reached > 0
    assert last_time() > reached
    assert Result(folder, request.output).run(0).provenance["n_ranks"] == ranks


def test_a_scan_by_its_slurm_script(bench, tmp_path):
    folder, jobs, document = bench
    request = Request("scan", 2, variations=["reactions.loss.rate=1e-20, 1e3"])
    job = jobs.prepare(request, document)
    assert job.status().state == "prepared"
    (folder.root / "numpy.py").unlink()
    (srun := tmp_path / "srun").write_text('#!/bin/bash\nwhile [[ $1 = -* ]]; do shift; done; "$@"')
    srun.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(
        ["bash", job.home / "slurm.sh"], env=environment, check=True, capture_output=True
    )
    assert job.status().state == "finished"
    assert result_names(folder, jobs) == {request.output: "scan"}
    result = Result(folder, request.output)
    response = figure_of(grouped({"scan": result.charts()[0]})[0])
    assert (response["data"][0]["x"], response["data"][0]["y"]) == ([1e-20, 1000], [200, 0])
    assert "<b>" not in str(response)
    assert len(dict(next(result.table("scan")))["digest"]) == 4


def test_bad_requests_leave_nothing(bench):
    folder, jobs, document = bench
    mesh = {"name": "cell", "geometry": {"shape": "sphere", "center": [0, 0, 0], "radius": 5}}
    document.edit(partial(put, place=("surfaces",), value=[mesh]))
    outside = 'surfaces.cell.geometry={shape = "mesh", file = "../../../x.obj"}'
    for request, cause in (
        (Request("../x"), "the name is"),
        (Request("a", ranks=0), "ranks is 0"),
        (Request("a", settings=["reactions.gain.rate=1"]), "gain"),
        (Request("a", settings=[outside]), "keeps to its folder"),
        (Request("a", variations=["surfaces.cell.geometry.file=a.obj,/x.obj"]), "keeps to its"),
    ):
        with pytest.raises(InputError, match=cause):
            jobs.prepare(request, document)
    assert list(folder.root.glob("runs/*")) == []
    job = jobs.prepare(Request("a"), document)
    with pytest.raises(InputError, match="choose another name"):
        jobs.prepare(Request("a"), document)
    (job.home / "run.h5").symlink_to(folder.root.parent / "elsewhere.h5")
    with pytest.raises(InputError, match="keeps to its folder"):
        jobs.launch("a")
    with h5py.File(folder.root / "linked.h5", "w") as file:
        file["model"] = h5py.ExternalLink("../elsewhere.h5", "/model")
    with pytest.raises(InputError, match="keeps to its folder"):
        Result(folder, "linked.h5")
