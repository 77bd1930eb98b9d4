"""Pages as a browser shows them, and pictures and movies."""

import json
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import trimesh
from browser import chromium, pixels_like
from PIL import Image
from selenium.webdriver import ActionChains
from support import (
    carry_out,
    chain_system,
    plain_system,
    quiet_simulation,
    require,
    run,
    wait_until,
)

import dd_iprd
from dd_iprd.model.sizes import radii_of
from dd_iprd.storage.reader import StoredRun
from dd_iprd.view import outlines, picture, scene, viewer
from dd_iprd.view.appearance import colour

pytestmark = pytest.mark.usefixtures("in_tmp", "small_pictures")


@pytest.fixture(scope="module")
def browser():
    require(shutil.which("chromedriver"), "Chromium")
    with chromium() as opened:
        yield opened


def test_a_run_s_page(lively, browser):
    assert carry_out("report", lively) == 0
    browser.open(Path("lively.html"))
    assert browser.texts("fieldset label")[:3] == ["=1+1", "</script><b>x</b>", "H"]
    assert {"</script><b>x</b>", "<img src=x onerror=alert(1)>"} <= set(
        browser.texts(".legendtext")
    )
    assert browser.evaluate("document.querySelectorAll('b, img').length") == 0
    titles = " ".join(browser.texts(".gtitle"))
    for word in ("Counts", "Bonds", "Reactions", "energy", "Pressure", "squared", "Radial", "rank"):
        assert word in titles
    counts = dd_iprd.Trajectory(lively).read_observable_number_of_particles()[1]
    assert [trace["y"] for trace in browser.chart("Counts")] == counts.T.tolist()
    text = browser.find("body").text
    assert all(part in text for part in ("Seed 1", dd_iprd.__version__, "H, H: harmonic bond"))

    first = browser.picture()
    assert pixels_like(first, colour(0)).sum() > 1000
    browser.click("=1+1")
    assert pixels_like(browser.picture(), colour(0)).sum() == 0
    browser.click("=1+1")
    ActionChains(browser.driver).drag_and_drop_by_offset(browser.find("canvas"), 80, 20).perform()
    assert (browser.picture() != first).any()
    ActionChains(browser.driver).double_click(browser.find("canvas")).perform()
    assert (browser.picture() == first).all()
    browser.click("bonds")
    assert (browser.picture() != first).any()
    assert browser.find(".player span").text == "step 200, t = 1"
    browser.find(".player button").click()
    wait_until(lambda: browser.find(".player span").text != "step 200, t = 1", 20)


def two_spheres():
    system = plain_system(10, A=0.0, B=0.0)
    system.potentials.add_harmonic_repulsion("A", "A", 1, 1)
    system.potentials.add_harmonic_repulsion("A", "B", 1, 2)
    simulation = quiet_simulation(system, output_file="two.h5")
    simulation.add_particle("A", [3, 0, 3])
    simulation.add_particle("B", [-2, 0, -2])
    simulation.record_trajectory()
    run(simulation, 2, 1)
    return dd_iprd.Trajectory("two.h5")


def assert_true_radii(picture):
    """A has radius 0.5 and lies up and to the right of B, whose radius is 1.5."""
    small, large = (np.argwhere(pixels_like(picture, colour(k))) for k in (0, 1))
    down, right = small.mean(axis=0) - large.mean(axis=0)
    unit = right / (5 * np.cos(scene.YAW))
    assert down < 0
    assert np.sqrt(np.array([len(small), len(large)]) / np.pi) / unit == pytest.approx(
        [0.5, 1.5], rel=0.05
    )


def click_on(browser, pixels):
    """The middle of some pixels of the first view."""
    canvas, (down, right) = browser.find("canvas"), np.argwhere(pixels).mean(axis=0) / pixels.shape
    offsets = (
        round((right - 0.5) * canvas.size["width"]),
        round((down - 0.5) * canvas.size["height"]),
    )
    ActionChains(browser.driver, 0).move_to_element_with_offset(canvas, *offsets).click().perform()
    return browser.texts(".picked")[0]


def test_spheres_have_their_true_radii_and_can_be_named_and_clipped(browser):
    two_spheres().save_report("two.html")
    browser.open(Path("two.html"))
    assert_true_radii(whole := browser.picture())
    small, large = (pixels_like(whole, colour(k)) for k in (0, 1))
    assert click_on(browser, small) == "A, id 0, at (3, 0, 3)"
    assert click_on(browser, large) == "B, id 1, at (-2, 0, -2)"
    browser.slide(".player input", 0)
    browser.picture()
    assert browser.texts(".player span, .picked") == ["B, id 1, at (-2, 0, -2)", "step 0, t = 0"]
    browser.find("select").send_keys("+z")
    for share, counts in ((0.15, [1, 1]), (0.25, [0, 1]), (0.75, [0, 0])):
        browser.slide(".clip", share)
        assert [pixels_like(browser.picture(), colour(k)).any() for k in (0, 1)] == counts
    assert click_on(browser, small) == ""


def test_a_surface_veils_what_is_behind_it(browser):
    system = plain_system(10)
    system.add_species("in", 0.0, radius=0.7, color="#0000ff")
    system.add_species("out", 0.0, radius=0.7, color="#ff0000")
    system.surfaces.add("<i>cell</i>", system.geometry.create_sphere([0, 0, 0], 4))
    simulation = quiet_simulation(system, output_file="cell.h5")
    simulation.add_particle("in", [-1, 0, -1])
    simulation.add_particle("out", [2.5, -4, 2.5])
    simulation.record_trajectory()
    run(simulation, 0, 1)
    for name in ("cell.html", "cell.png"):
        dd_iprd.Trajectory("cell.h5").save_report(name)
    browser.open(Path("cell.html"))
    with Image.open("cell.png") as image:
        pictures = browser.picture(), np.array(image, int)[:, : picture.SIDE]
    for drawn in pictures:
        is_blue = drawn[..., 2] > drawn[..., 0] + 40
        assert is_blue.any() and not pixels_like(drawn, "#0000ff").any()
        assert pixels_like(drawn, "#ff0000").sum() == pytest.approx(is_blue.sum(), rel=0.2)
    browser.click("<i>cell</i>")
    assert pixels_like(browser.picture(), "#0000ff").any()


def test_frames_are_fetched_as_they_are_needed(lively, browser, in_tmp):
    shown = scene.scene_of(StoredRun(str(lively)), {})
    frames = [list(viewer.frame(shown, index)) for index in range(5)]
    with pytest.raises(dd_iprd.InputError, match="the frame"):
        viewer.frame(shown, 5)
    (in_tmp / "viewer.js").write_text(viewer.script(), "utf-8")
    (in_tmp / "own.html").write_text(
        '<meta charset="utf-8"><div style="height: 300px"></div><script src="viewer.js"></script>'
    )
    browser.driver.get((in_tmp / "own.html").as_uri())
    browser.driver.execute_script(
        """const [header, frames] = arguments;
        window.asked = [];
        window.view = mountViewer(document.querySelector("div"), header, async index => {
          asked.push(index);
          if (index === 2) throw new Error("no link");
          return new Uint8Array(frames[index]).buffer;
        });""",
        json.loads(json.dumps(viewer.header(shown))),
        frames,
    )
    assert pixels_like(browser.picture(), colour(2)).any()
    for index in (1, 2):
        browser.slide(".player input", index)
        browser.picture()
    assert browser.evaluate("asked") == [4, 1, 2]
    assert browser.texts(".player span") == ["step 50, t = 0.25"]
    assert "step 100, t = 0.5 could not be read: no link" in browser.find("body").text

    browser.driver.execute_script(
        """view.dispose();
        const onpick = index => { window.picked = index; };
        mountShape(document.querySelector("div"), { onpick }).show({
          positions: [[0, 0, 0], [4, 0, 1]], radii: [1, 1], colours: ["red", "#0000ff"],
          names: ["<b>a", "<b>b"], bonds: [[0, 1]], plane: -2,
        });"""
    )
    assert click_on(browser, pixels_like(browser.picture(), "#0000ff")) == "<b>b"
    assert browser.evaluate("picked") == 1 and browser.complaints() == []


def test_what_is_missing_is_named(browser, monkeypatch):
    stored = two_spheres()
    without = "<script>HTMLCanvasElement.prototype.getContext = () => null</script>"
    text = stored.show()._page.replace("<script id", without + "<script id", 1)
    Path("two.html").write_text(text, "utf-8")
    browser.driver.get(Path("two.html").resolve().as_uri())
    assert "needs WebGL 2" in browser.find(".view").text
    assert not any("Uncaught" in message for message in browser.complaints())
    for library in ("nicegui", "mitsuba"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.warns(dd_iprd.ModelWarning, match="pip install 'nicegui"):
        stored.save_report("bare.html")
    assert "comes with nicegui" in Path("bare.html").read_text("utf-8")
    with pytest.raises(dd_iprd.InputError, match="pip install mitsuba"):
        stored.save_report("bare.png")


def test_a_picture_and_movies(monkeypatch):
    monkeypatch.setattr(picture, "SIDE", 760)
    stored = two_spheres()
    stored.save_report("two.png")
    with Image.open("two.png") as image:
        assert_true_radii(np.array(image, int)[:, : picture.SIDE])
    with pytest.raises(dd_iprd.InputError, match="overwrite=True"):
        stored.save_report("two.png")
    with pytest.raises(dd_iprd.InputError, match="end it in"):
        stored.save_report("two.pdf")
    monkeypatch.setattr(picture, "SIDE", 100)
    stored.save_report("two.gif")
    with Image.open("two.gif") as movie:
        assert movie.n_frames == 3
    require(shutil.which("ffprobe"), "ffmpeg")
    stored.save_report("two.mp4")
    words = ["ffprobe", "-v", "error", "-show_entries", "stream=nb_frames", "two.mp4"]
    assert "nb_frames=3" in subprocess.run(words, capture_output=True, text=True).stdout


def test_a_trajectory_shows_itself_in_a_notebook(lively, browser, in_tmp):
    (in_tmp / "cell.html").write_text(dd_iprd.Trajectory(lively)._repr_html_(), "utf-8")
    browser.driver.get((in_tmp / "cell.html").as_uri())
    browser.evaluate("document.querySelector('iframe').scrollIntoView()")
    browser.driver.switch_to.frame(0)
    assert pixels_like(browser.picture(), colour(2)).sum() > 1000
    browser.driver.switch_to.default_content()
    stored = dd_iprd.Trajectory(lively)
    for frames, steps in ((-2, [150]), (slice(1, None, 2), [50, 150])):
        page = stored.show(frames, radii={"H": 0.2})._repr_html_()
        assert [step for step in range(0, 201, 50) if f"step {step}, t" in page] == steps
    for frames in (5, slice(7, 9), slice("a"), "last"):
        with pytest.raises(dd_iprd.InputError, match="frames"):
            stored.show(frames)


def test_a_preview_of_molecules(browser, in_tmp):
    assert carry_out("report", "receptors", "--set", "particles.ligand.count=3") == 0
    assert [path.name for path in in_tmp.iterdir()] == ["receptors-model.html"]
    browser.open(in_tmp / "receptors-model.html")
    assert browser.texts("h3") == ["receptor", "ligand", "substrate"]
    assert all(part in browser.find("body").text for part in ("capture:", "head.default 6"))
    with_membrane = browser.picture()
    browser.click("membranes")
    assert (browser.picture() != with_membrane).any()
    browser.find("select").send_keys("state")
    assert "receptor.arm.idle" in browser.texts("fieldset label")


def test_a_set_shows_its_mean_and_spread(browser):
    words = "receptors", "--steps", 5000, "--set", "observables.molecule_counts.stride=1000"
    assert carry_out("run", *words, "--replicas", 3, "--threads", 1, "--quiet") == 0
    assert carry_out("report", "receptors.h5") == 0
    browser.open(Path("receptors.html"))
    _, means, spreads = dd_iprd.Trajectory("receptors.h5").read_replica_statistics(
        "molecule_counts"
    )
    low, high, middle = (np.array(trace["y"]) for trace in browser.chart("Bonds")[:3])
    assert middle == pytest.approx(means["BONDS capture"]) and high[-1] > low[-1]
    assert (high - low) / 2 == pytest.approx(spreads["BONDS capture"], abs=1e-5)


def test_readdy_s_file(lively, browser):
    carry_out("export", lively, "--to", "readdy")
    assert carry_out("report", "lively_readdy.h5", "--radius", "H=0.5") == 0
    browser.open(Path("lively_readdy.html"))
    assert "made by ReaDDy" in browser.find("body").text
    assert browser.chart("Bonds")[0]["y"][0] == 40
    assert pixels_like(browser.picture(), colour(2)).sum() > 1000


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("records", [True, False])
def test_a_run_with_next_to_nothing(browser, count, records):
    simulation = quiet_simulation(plain_system(1e9, A=1.0), output_file="bare.h5")
    simulation.add_random_particles("A", count)
    if records:
        simulation.record_trajectory()
    run(simulation, 0, 1)
    assert carry_out("report", "bare.h5") == 0
    browser.open(Path("bare.html"))
    assert pixels_like(browser.picture(), colour(0)).any() == (records and count > 0)
    assert carry_out("report", "bare.h5", "--output", "bare.png") == (0 if records else 2)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    system = chain_system(300, free={"common": 1.0, "rare": 1.0}, P=1.0)
    system.topologies.add_template("ring", "T", "P", np.eye(3), [(0, 1), (1, 2), (0, 2)])
    simulation = quiet_simulation(system, output_file=tmp_path_factory.mktemp("run") / "large.h5")
    simulation.add_random_particles("common", 900_000)
    simulation.add_random_particles("rare", 10)
    simulation.add_random_topologies("ring", 33_330)
    simulation.record_trajectory()
    simulation.observe.topologies(1)
    run(simulation, 2, 1e-3)
    return str(simulation.output_file)


def test_a_million_particles_are_thinned_in_bounded_memory(large):
    tracemalloc.start()
    frames = list(scene.scene_of(StoredRun(large), {}).read([0, 1], 50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # the positions and ids of two frames have 64 MB
    common, rare, beads = np.bincount(frames[1].species)
    assert rare == 10 and 20_000 < min(common, beads) <= max(common, beads) < 25_000
    assert len(frames[1].bonds) > 0.98 * beads
    assert len(np.intersect1d(frames[0].ids, frames[1].ids)) > 0.99 * len(frames[1].ids)


@pytest.mark.long
def test_a_page_holds_a_million_particles(large, browser, in_tmp):
    assert carry_out("report", large) == 0
    assert (in_tmp / "large.html").stat().st_size < 24e6  # which leaves room for the charts
    browser.open(in_tmp / "large.html")
    assert browser.texts(".player output")[0] == "1,000,000 particles"
    assert "Thinned before the last frame: at most" in browser.find(".note").text
    assert click_on(browser, pixels_like(browser.picture(), colour(0))).partition(", id ")[2]


def test_a_frame_beyond_the_limits_is_thinned(lively, browser, monkeypatch):
    for module in (scene, viewer):
        monkeypatch.setattr(module, "MOST_PARTICLES", 150)
    monkeypatch.setattr(viewer, "MOST_BONDS", 5)
    Path("lively.html").write_text(dd_iprd.Trajectory(lively).show()._page, "utf-8")
    browser.open(Path("lively.html"))
    text = browser.find("body").text
    assert "Thinned: at most 150 of" in text and "Thinned: 5 of this frame's" in text
    count, _, remark = browser.texts(".player output")[0].split()
    assert 100 < int(count) <= 150 and remark == "(thinned)"


def test_a_page_at_every_limit_stays_below_30_mb(in_tmp):
    system = chain_system(300, stiffness=0.0, P=1.0)
    corners = np.vstack([np.eye(3), -np.eye(3)])
    edges = [(a, b) for a in range(6) for b in range(a)]
    system.topologies.add_template("knot", "T", "P", corners, edges)
    simulation = quiet_simulation(system, output_file="long.h5")
    simulation.add_random_topologies("knot", 5000)
    simulation.record_trajectory()
    simulation.observe.topologies(1)
    run(simulation, 70, 1e-3)
    assert carry_out("report", "long.h5") == 0
    # All charts together have at most 24 x 16 x 501 points, each with a mean and a spread.
    assert (in_tmp / "long.html").stat().st_size + 24 * 16 * 501 * 2 * 15 < 30e6
    text = (in_tmp / "long.html").read_text()
    assert " of the 71 frames are shown" in text


def test_frames_that_outgrow_the_last_are_dropped_evenly():
    system = plain_system(50, A=1.0)
    system.reactions.add_decay("loss", "A", 0.05)
    simulation = quiet_simulation(system, output_file="fading.h5")
    simulation.add_random_particles("A", 3000)
    simulation.record_trajectory()
    run(simulation, 40, 1)
    shown = scene.scene_of(StoredRun("fading.h5"), {})
    shown.peak = 100  # so that the frames are larger than expected
    header, notes = viewer.embedded(shown, 100_000)
    steps = [shown.captions.index(caption) for caption in header["captions"]]
    assert sum(map(len, header["frames"])) < 100_000 and np.ptp(np.diff(steps)) <= 1
    assert (steps[0], steps[-1]) == (0, 40)
    assert notes == [f"Thinned: {len(steps)} of the 41 frames are shown."]


def test_a_fine_mesh_is_thinned(monkeypatch):
    system = plain_system(10)
    trimesh.creation.icosphere(3).export("ball.stl")
    system.surfaces.add("ball", system.geometry.create_mesh("ball.stl", 1))
    monkeypatch.setattr(outlines, "_MOST_TRIANGLES", 400)
    _, ball = outlines.outlines_of(system._draft.freeze(), None, notes := [])
    assert 100 < len(ball.triangles) <= 400
    assert notes == ["Thinned: a mesh is drawn with at most 400 triangles."]


def test_the_radii_that_a_model_implies():
    system = chain_system(50, length=3.0, free=dict.fromkeys("VABCD", 1.0), P=1.0)
    system.potentials.add_vesicle_membrane("V", "A", 10, 7)
    system.potentials.add_harmonic_repulsion("V", "V", 1, 25)
    system.potentials.add_harmonic_repulsion("B", "A", 1, 3)
    system.potentials.add_lennard_jones("A", "A", 1, 2)
    system.reactions.add("eat: C +(2.5) B -> B", 1)
    assert radii_of(system._draft.freeze()) == {"V": 7, "A": 1, "B": 2, "P": 1.5, "C": 0.5}
