"""The manual's examples run, its links lead somewhere, and it builds as a site.

The Python examples of a page run one after another, as a reader would type them. A TOML example
without a `[system]` runs as part of `SURROUNDINGS`. A shell example runs in a folder that has the
files of `STAND_INS`, on one rank and cut short; what cannot run here is listed with its reason.
"""

import inspect
import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import chdir
from html import unescape
from pathlib import Path

import pytest
from support import PROJECT, carry_out, command, launch

import dd_iprd
from dd_iprd.api.building.model_file import build_described, read_model
from dd_iprd.api.running.topology import Graph, Topology, Vertex
from dd_iprd.cli.main import _parse

sys.path.append(str(PROJECT / "tests/readdy1"))
from inputs import write_everything

MANUAL = sorted(PROJECT.glob("docs/**/*.md"))
PAGES = [PROJECT / "README.md", *MANUAL]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)

ONLY_PARSED = {
    "bench": "it takes minutes, and needs the other programs",
    "gui": "it serves until it is stopped; tests/gui starts it",
    "scale": "it starts many jobs",
    "validation/validate.py": "tests/physics/test_papers.py runs it",
}
OTHER_PROGRAMS = {
    "cibuildwheel": "it needs containers",
    "mkdocs": "the fixture `site` builds the site",
    "pip": "it needs the network, so only the extras are checked",
    "python3": "it makes an environment",
    "sbatch": "tests/jobs submits the scripts",
    "source": "it enters an environment",
    "ssh": "it needs a cluster",
}
CUT_SHORT = {"--steps": "20", "--replicas": "2", "--threads": "1"}

SURROUNDINGS = """
system = { box_size = "3 um" }
run = { steps = 2, timestep = "1 ns" }
species = [{ name = "A" }, { name = "B" }, { name = "C" }]

[[molecules]]
name = "kinase"
site_types = [{ name = "pocket", radius = 1, diffusion_constant = 0.01, states = ["free", "busy"] }]
sites = [{ type = "pocket" }]

[[molecules]]
name = "substrate"
site_types = [{ name = "tail", radius = 1, diffusion_constant = 0.002, states = ["u", "p"] }]
sites = [{ type = "tail" }]
"""
MOLECULES = """
system = { box_size = 40, periodic_boundary_conditions = false }
sites = { membrane = -10, spring_timestep = "1 ns" }
run = { steps = 20, timestep = "10 ns" }
particles = [{ molecule = "A", count = 10 }]
observables = [
  { kind = "trajectory", stride = 10 },
  { kind = "topologies", stride = 10 },
  { kind = "molecule_counts", stride = 10 },
]

[[molecules]]
name = "A"
location = "inside"
site_types = [{ name = "s", radius = 1, diffusion_constant = 0.002 }]
sites = [{ type = "s" }]

[[reactions]]
kind = "binding"
name = "A_B_binding"
site1 = "A.s"
site2 = "A.s"
kon = "1 / uM / s"
koff = "100 / s"
bond_length = 0.5
"""
SCRIPT = """
import readdy

system = readdy.ReactionDiffusionSystem([10, 10, 10], unit_system=None)
system.add_species("A", 1.0)
simulation = system.simulation(output_file="script.h5")
simulation.add_particle("A", [0, 0, 0])
simulation.run(10, 0.1)
"""
TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 1 4 3\n"


def write_molecules(name):
    Path("source.toml").write_text(MOLECULES)
    verb = {".h5": "run", ".txt": "convert", ".toml": "convert"}[Path(name).suffix]
    assert carry_out(verb, "source.toml", "--output", name) == 0


STAND_INS = {
    r"(their_)?model\.(toml|txt)|run\.h5": write_molecules,
    r"(their_)?script\.py": lambda name: Path(name).write_text(SCRIPT),
    r"my_model/ReaDDy_input": write_everything,
}


def examples(*languages):
    """Those of each page that has any. tests/jobs follows the tutorial from start to end."""
    found = {
        page.stem: [text for kind, text in FENCE.findall(page.read_text()) if kind in languages]
        for page in PAGES
        if page.stem != "tutorial" or languages == ("console",)
    }
    return {name: texts for name, texts in found.items() if texts}


def each_of(*languages):
    pages = examples(*languages).items()
    return [pytest.param(t, id=f"{name}-{k}") for name, texts in pages for k, t in enumerate(texts)]


def test_no_example_is_in_a_language_that_goes_untested():
    languages = {kind for page in PAGES for kind, _ in FENCE.findall(page.read_text())}
    assert languages <= {"python", "toml", "sh", "console", "text", ""}  # the last two are output


@pytest.mark.parametrize("page", examples("python"))
def test_the_python_of_a_page_runs(page, in_tmp):
    texts = examples("python")[page]
    is_whole = "import dd_iprd" in texts[0]
    names = {} if is_whole else {"system": dd_iprd.ReactionDiffusionSystem(["3 um"] * 3)}
    for index, text in enumerate(texts):
        exec(compile(text, f"example {index} of {page}.md", "exec"), names)


@pytest.mark.parametrize("text", each_of("toml"))
def test_a_model_runs(text, in_tmp, capsys):
    Path("cell.obj").write_text(TETRAHEDRON)
    Path("model.toml").write_text(text if "[system]" in text else SURROUNDINGS + text)
    dd_iprd.load("model.toml").run()
    assert re.search("^Digest ", capsys.readouterr().out, re.M)


def commands_in(text):
    """The words of each command, without its launcher and its environment variables."""
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    for line in text.replace("\\\n", " ").replace("&&", "\n").splitlines():
        line = re.sub(r"^\s*(\w+=\S+ +)*(mpi(run|exec) -n \d+ +)?", "", line)
        if words := shlex.split(line.replace("python -m dd_iprd", "dd-iprd"), comments=True):
            yield words


def check_other_program(words):
    if words[0].startswith("scripts/"):  # these build or test the whole project
        script = PROJECT / words[0]
        assert os.access(script, os.X_OK) and all(w in script.read_text() for w in words[1:])
        return
    assert words[0] in OTHER_PROGRAMS
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    for extras in re.findall(r"\[([\w,]+)\]", " ".join(words)):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()


def follow(words):
    """A command of dd-iprd."""
    arguments = _parse(words)
    if ONLY_PARSED.keys() & set(words[:2]):
        return
    for name in words[1:2]:
        for pattern, write in STAND_INS.items():
            if re.fullmatch(pattern, name) and not Path(name).exists():
                write(name)
    if getattr(arguments, "model", "").endswith(".py"):  # it would make `readdy` ours for good
        done = command(*words)
        assert done.returncode == 0, done.stderr
        return
    if arguments.command in ("run", "scan", "resume"):
        for option, value in CUT_SHORT.items():
            if option != "--replicas" or option in words:
                words = [*words, option, value]
    assert carry_out(*words) == 0, words


@pytest.mark.parametrize("text", each_of("sh") + each_of("console"))
def test_shell_commands_run(text, in_tmp):
    for words in commands_in(re.sub(r"^\$ ", "", text, flags=re.M)):
        if words[0] == "dd-iprd":
            follow(words[1:])
        else:
            check_other_program(words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "code", FENCE.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", FENCE.sub("", target.read_text()), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text(), re.M)
    assert {page.name for page in PROJECT.glob("docs/*.md")} <= set(listed)


def test_the_page_on_model_files_has_every_section_and_kind():
    page = (PROJECT / "docs/model-file.md").read_text()
    for name, section in build_described(read_model("titration", {}), 1)[1].sections.items():
        assert f"[{name}]" in page
        if name != "observables":
            assert [kind for kind in section.kinds if not re.search(f'[`"]{kind}[`"]', page)] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with chdir(PROJECT):
        done = launch("-m", "mkdocs", "build", "--strict", "--site-dir", folder, timeout=300)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_site_loads_nothing_from_other_hosts(site):
    pages = list(site.rglob("*.html"))
    assert len(pages) >= len(MANUAL)
    for page in pages:
        assert not re.search(r'<(?!a )[^>]*\b(src|href)="(https?:)?//', page.read_text()), page
    for sheet in site.rglob("*.css"):
        assert not re.search(r"""(url\(|@import )["']?(https?:)?//""", sheet.read_text()), sheet


def test_the_reference_has_the_docstring_of_every_public_method(site):
    html = " ".join(page.read_text() for page in site.glob("reference/*.html"))
    letters = re.sub(r"\W", "", unescape(re.sub("<[^>]*>", "", html)))
    system = dd_iprd.ReactionDiffusionSystem([1, 1, 1])
    parts = "geometry potentials reactions compartments surfaces topologies molecules events"
    owners = [type(getattr(system, part)) for part in parts.split()]
    owners += [type(system.simulation().observe), Topology, Graph, Vertex]
    public = [getattr(dd_iprd, name) for name in dd_iprd.__all__ if name != "units"]
    owners += [one for one in public if inspect.isclass(one) and not issubclass(one, Exception)]
    members = [m for owner in owners for name, m in vars(owner).items() if name[0] != "_"]
    texts = [inspect.getdoc(one) for one in (*public, *owners, *filter(callable, members))]
    lines = [line for text in texts if text for line in text.splitlines()]
    assert [line for line in lines if re.sub(r"\W", "", line) not in letters] == []
