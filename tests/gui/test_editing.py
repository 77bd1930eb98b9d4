"""The workbench's edits of a model, without a server."""

import copy
import os
import tomllib
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dd_iprd
from dd_iprd.api.building.model_file import SECTIONS, example_paths
from dd_iprd.gui.editing import names, new_entries
from dd_iprd.gui.editing.beads import make_beads
from dd_iprd.gui.editing.chains import expanded, make_chain
from dd_iprd.gui.editing.document import Document
from dd_iprd.gui.editing.fields import fields_of, sections, shapes, variant_of, variants_of
from dd_iprd.gui.editing.molecule import EditedMolecule
from dd_iprd.gui.editing.toml_edits import rewritten
from dd_iprd.gui.editing.values import keyed_values
from dd_iprd.gui.editing.verdict import judge
from dd_iprd.gui.folder import Folder
from dd_iprd.model.errors import InputError

COMMENTED = """\
# 1
description = "odd [[species]] layout"  # 2
templates = [{ name = "t" }]

[system]  # 3
box_size = [
  "1 nm",  # 4
  "2 nm",
  "3 nm",
]

# 5
[[species]]
name = "A"

# 6
[[particles]]
type = "A"
[particles.region]
shape = "sphere"

# 7
[[species]]
name = "B"
[[molecules]]
name = "m"
[[molecules.sites]]
type = "x"
[[molecules.sites]]
type = "y"

# 8
[run]
steps = 5
# 9
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "work").mkdir()
    return Folder(tmp_path / "work")


def put(document, *place_and_value):
    document.edit(partial(new_entries.put, place=place_and_value[:-1], value=place_and_value[-1]))


def add(document, section, label=None):
    variant = next(v for v in variants_of(section) if label in (None, v.label))
    document.edit(partial(new_entries.add_entry, section=section, variant=variant))


def edit_molecule(document, change):
    document.edit(lambda values: change(EditedMolecule(values, 0)))
    return EditedMolecule(document.values, 0)


def test_every_section_has_forms_and_every_key_of_the_examples_a_field():
    assert set(sections()) == set(SECTIONS) - {"format_version", "description"}
    for path in example_paths().values():
        for section, content in tomllib.loads(path.read_text()).items():
            for entry in (
                content if isinstance(content, list) else [content] * (section in sections())
            ):
                keys = {field.key for field in variant_of(section, entry).fields}
                assert set(entry) <= keys | {"kind"}, (path.name, section)


def test_a_new_method_is_a_new_form():
    def add_magnet(particle_type: "str", reach: "Length", on: "bool" = True):  # noqa: F821
        pass

    found = [(f.key, f.form, f.is_required, f.measures[:1]) for f in fields_of(add_magnet)]
    assert [row[:3] for row in found] == [
        ("particle_type", "text", True),
        ("reach", "quantity", True),
        ("on", "flag", False),
    ]
    assert found[1][3][0].unit == "nm"


@pytest.mark.parametrize("name", example_paths())
def test_an_example_is_valid_and_saved_as_it_is(folder, name):
    document = Document.example(folder, name)
    assert judge(document).problems == []
    document.save("copy.toml")
    assert judge(Document.open(folder, "copy.toml")).problems == []
    if "file =" not in (text := example_paths()[name].read_text()):
        assert (folder.root / "copy.toml").read_text() == text


def test_every_kind_of_entry_can_be_added(folder):
    base = Document.new(folder)
    for section in ("species", "species", "species", "molecules", "topology_types"):
        add(base, section)
    put(base, "particles", [])
    valid = []
    for section in (name for name, found in sections().items() if found.is_list):
        for variant in variants_of(section):
            document = copy.copy(base)
            document.values = copy.deepcopy(base.values)
            new_entries.add_entry(document.values, section, variant)
            assert variant_of(section, document.values[section][-1]) == variant
            problems = judge(document).problems
            assert not any("cannot be built" in problem.message for problem in problems)
            valid += [variant.label] * (not problems)
    assert {"binding", "by descriptor", "fusion", "lennard jones", "rdf", "reservoir"} <= set(valid)
    for name in shapes():
        assert new_entries.new_shape(base.values, name)["shape"] == name


@given(st.data())
def test_edits_keep_comments_and_yield_the_values(data):
    text, values = COMMENTED, tomllib.loads(COMMENTED)
    for _ in range(4):
        new = copy.deepcopy(values)
        action = data.draw(st.sampled_from(["put", "add", "remove"]))
        section = data.draw(
            st.sampled_from(["species", "particles", "molecules", "templates", "events"])
        )
        if action == "add":
            new.setdefault(section, []).append({"name": 'é"#', "at": [[1, 2.5]], "set": {"a.b": 1}})
        elif action == "remove" and new.get(section):
            del new[section][data.draw(st.integers(0, len(new[section]) - 1))]
        else:
            places = [p for p, _ in keyed_values(new) if len(p) > 1 and p[0] != "system"]
            place = data.draw(st.sampled_from([*places, ("sites", "membrane"), ("system", "kbt")]))
            place = data.draw(st.sampled_from([place, (*place[:-1], "other")]))
            value = data.draw(st.sampled_from([None, 1, "x", [1, 2], {"a": True}, [{"b": 1}]]))
            new_entries.put(new, place, value)
        text, values = rewritten(text, values, new), {k: v for k, v in new.items() if v != []}
        assert {k: v for k, v in tomllib.loads(text).items() if v != []} == values
        values = tomllib.loads(text)
    assert all(f"# {number}\n" in text for number in (1, 2, 3, 4, 5, 6, 7, 8, 9))


def test_an_edit_changes_only_its_line_and_is_undone(folder):
    document = Document.example(folder, "receptors")
    before = document.text
    put(document, "sites", "membrane", "-12 nm")
    put(document, "molecules", 0, "is_2d", False)
    expected = before.replace('"-10 nm"', '"-12 nm"').replace(
        "[2, 3]]\n", "[2, 3]]\nis_2d = false\n"
    )
    assert document.text == expected
    document.edit(partial(new_entries.remove_entry, section="molecules", index=0))
    assert 'into clusters.\n[[molecules]]\nname = "ligand"' in document.text
    for _ in range(3):
        document.undo()
    assert (document.text, document.can_undo) == (before, False)
    document.redo()
    assert document.values["sites"]["membrane"] == "-12 nm"


def test_a_file_that_changed_on_disk_or_is_anothers_is_never_overwritten(folder):
    (path := folder.root / "a.toml").write_bytes(
        b"\xef\xbb\xbf# mine\r\n[system]\r\nbox_size = 5\r\n"
    )
    (folder.root / "b.toml").write_text("other")
    document = Document.open(folder, "a.toml")
    put(document, "system", "box_size", 6)
    document.save("a.toml")
    assert path.read_bytes() == b"# mine\r\n[system]\r\nbox_size = 6\r\n"
    status = path.stat()
    path.write_bytes(theirs := path.read_bytes().replace(b"6", b"7"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    for name, cause in (
        ("a.toml", "changed on disk"),
        ("./a.toml", "changed"),
        ("b.toml", "exists"),
    ):
        with pytest.raises(InputError, match=cause):
            document.save(name)
    assert (path.read_bytes(), (folder.root / "b.toml").read_text()) == (theirs, "other")


def test_nothing_beyond_the_folder_is_read_or_written(folder):
    (secret := folder.root.parent / "secret.toml").write_text("v 0 0 0")
    (folder.root / "link.toml").symlink_to(secret)
    (folder.root / "link.obj").symlink_to(secret)
    (folder.root / "up").symlink_to(folder.root.parent)
    (folder.root / "old").mkdir()
    (folder.root / "old/param_global.xml").symlink_to(secret)
    document = Document.new(folder)
    for name in ("../secret.toml", str(secret), "link.toml", "up/secret.toml", "up/new.toml"):
        for attempt in (partial(Document.open, folder), document.save):
            with pytest.raises(InputError, match="keeps to its folder"):
                attempt(name)
    with pytest.raises(InputError, match="keeps to its folder"):
        Document.open(folder, "old")
    assert folder.files(".toml", ".obj") == []
    for name in ("link.obj", "../x.obj", str(secret), "~/x.obj", "a\0"):
        mesh = {"shape": "union", "shapes": [{"shape": "mesh", "file": name}]}
        put(document, "surfaces", [{"name": "cell", "geometry": mesh}])
        (problem,) = judge(document).problems
        assert problem.place == ("surfaces", 0, "geometry", "shapes", 0, "file")
        assert "keeps to its folder" in problem.message
    assert folder.receive("../../x.pdb", b"1") == "x.pdb"
    assert folder.receive("x.pdb", b"2") == "x-2.pdb"
    with pytest.raises(InputError, match="ends in"):
        folder.receive("numpy.py", b"")
    (folder.root / "script.py").write_text("raise SystemExit")
    with pytest.raises(InputError, match="is a script"):
        Document.open(folder, "script.py")


def test_a_mesh_is_found_from_another_folder_and_read_again_when_it_changes(folder):
    tetrahedron = "v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    (folder.root / "cell.obj").write_text(tetrahedron)
    (folder.root / "models").mkdir()
    document = Document.new(folder)
    put(document, "surfaces", [{"name": "s", "geometry": {"shape": "mesh", "file": "cell.obj"}}])
    put(document, "run", "seed", 2)
    document.save("models/a.toml")
    document.undo()
    assert 'file = "../cell.obj"' in document.text
    assert judge(document).problems == []
    (folder.root / "cell.obj").write_text("v 0 0 0")
    assert judge(document).problems[0].place[:3] == ("surfaces", 0, "geometry")


def test_errors_are_at_their_fields(folder):
    document = Document.example(folder, "receptors")
    faults = {
        ("molecules", 0, "site_types", 1, "diffusion_constant"): "-2 um^2/s",
        ("molecules", 1, "site_types", 0, "radius"): "2 s",
        ("reactions", 0, "name"): None,
        ("particles", 2, "cuont"): 5,
    }
    for place, value in faults.items():
        put(document, *place, value)
    assert [problem.place for problem in judge(document).problems] == list(faults)


def test_amounts_and_the_time_step_are_explained(folder):
    document = Document.new(folder)
    add(document, "molecules")
    verdict = judge(document)
    assert verdict.implied["particles", 0, "concentration"] == "166.1 uM"  # 100 / (N_A 1e-18 l)
    assert verdict.limits[0].is_kept
    put(document, "particles", 0, "concentration", "50 uM")
    put(document, "run", "timestep", "5 us")
    verdict = judge(document)
    assert "count" not in document.values["particles"][0]
    assert verdict.implied["particles", 0, "count"] == "30"
    assert not verdict.limits[0].is_kept


@pytest.mark.parametrize(
    ("example", "place"),
    [
        ("receptors", ("molecules", 0)),
        ("receptors", ("molecules", 0, "site_types", 2)),
        ("abc", ("species", 0)),
        ("frap", ("species", 0)),
        ("living_polymers", ("topology_types", 0)),
    ],
)
def test_a_new_name_is_followed(folder, example, place):
    document = Document.example(folder, example)
    document.edit(lambda values: names.rename(values, place, "renamed"))
    assert document.text.count("renamed") > 2
    assert judge(document).problems == []


def test_another_format_becomes_toml_with_the_same_model(folder):
    from dd_iprd.api.building.conversion import as_springsalad
    from dd_iprd.api.building.model_file import read_model

    with pytest.warns(dd_iprd.ModelWarning):
        (folder.root / "old.txt").write_text(as_springsalad(read_model("receptors", {})), "utf-16")
    (document := Document.open(folder, "old.txt")).save(document.name)
    old, new = (dd_iprd.load(folder.root / name)._model for name in ("old.txt", "old.toml"))
    assert old == new


def test_repeats():
    assert expanded("[A(3) B.p](2), C") == [*["A", "A", "A", "B.p"] * 2, "C"]
    for faulty in ("[A", "A]", "(3)", "A(x)", "[[A(999)](999)](999)"):
        with pytest.raises(InputError, match="the repeat is"):
            expanded(faulty)


def test_a_wound_chain_through_the_membrane(folder):
    add(document := Document.new(folder), "molecules")
    molecule = edit_molecule(
        document, lambda m: make_chain(m, "[A(2) K.on](2)", "0.5 nm", "R", ("2 nm", "8 nm"))
    )
    assert [site["type"] for site in molecule.sites] == ["R", "anchor", *"AAKAAK"]
    assert [site.get("location") for site in molecule.sites[:3]] == ["outside", None, "inside"]
    positions = molecule.positions()
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1) == pytest.approx(2.5, rel=1e-4)
    around = positions[:, 0] + 2 + 1j * positions[:, 1]
    assert around == pytest.approx(2 * np.exp(2j * np.pi * positions[:, 2] / 8), abs=1e-3)
    molecule = edit_molecule(document, lambda m: m.place_on_grid(2, 3, "20 nm"))
    verdict = judge(document)
    assert (verdict.problems, verdict.size[:8]) == ([], "48 sites")


def test_sites_and_links(folder):
    document = Document.example(folder, "receptors")
    molecule = edit_molecule(document, lambda m: m.set_link_length(3, 2, "6 nm"))
    assert molecule.positions()[:, 2].tolist() == [-6, -6, -2, 4]
    molecule = edit_molecule(document, lambda m: m.remove_site(1))
    assert (molecule.links, document.values["reactions"][3]["site"]) == ([[0, 1], [1, 2]], 2)
    with pytest.raises(InputError, match="'activate' uses site 2"):
        edit_molecule(document, lambda m: m.remove_site(2))
    edit_molecule(document, lambda m: m.toggle_link(2, 1))
    assert judge(document).problems[0].place == ("molecules", 0, "links")
    add(document := Document.new(folder), "molecules")
    assert edit_molecule(document, lambda m: m.anchor(0)).anchors() == [1]
    assert judge(document).problems == []


@pytest.mark.parametrize("ending", ["pdb", "cif"])
def test_beads_lie_at_the_domains_of_a_structure(folder, ending):
    import gemmi

    centres = np.array([[0, 0, 0], [40, 0, 0], [40, 50, 0]])
    corners = 5 * np.vstack((np.eye(3), -np.eye(3)))
    lines = [
        f"ATOM  {n:5d}  CA  ALA A{n:4d}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00           C"
        for n, (x, y, z) in enumerate((centres[:, None] + corners).reshape(-1, 3), 1)
    ]
    lines.append("HETATM   99  O   HOH A  99     500.000   0.000   0.000  1.00  0.00           O")
    text = "\n".join(lines)
    if ending == "cif":
        text = gemmi.read_pdb_string(text).make_mmcif_document().as_string()
    (path := folder.root / f"protein.{ending}").write_text(text, "utf-16", newline="\r\n")
    add(document := Document.new(folder), "molecules")
    molecule = edit_molecule(document, lambda m: make_beads(m, path, 3))
    expected = (centres - centres.mean(axis=0)) / 10
    assert sorted(molecule.positions().tolist()) == pytest.approx(expected, abs=1e-3)
    assert [kind["radius"] for kind in molecule.types] == ["0.67 nm"] * 3
    assert (len(molecule.links), judge(document).warnings) == (3, [])
    molecule = edit_molecule(document, lambda m: make_beads(m, path, 7, "A:1"))
    assert (molecule.sites[0]["type"], judge(document).problems) == ("A1", [])
    assert not any("overlap" in warning for warning in judge(document).warnings)
    path.write_text("no structure")
    with pytest.raises(InputError, match="no atoms"):
        edit_molecule(document, lambda m: make_beads(m, path, 3))
