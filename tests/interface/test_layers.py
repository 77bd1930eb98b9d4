"""Imports point one way: down the table of docs/architecture.md, and never in a circle.

Every import counts, also one inside a function or under TYPE_CHECKING, and Cython's cimports.
"""

import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = "dd_iprd"

CYTHON_IMPORT = re.compile(
    r"^[ \t]*((?:from[ \t]+[\w.]+[ \t]+)?c?import[ \t]+(?:\([^)]*\)|(?:.*\\\n)*.*))", re.MULTILINE
)


def statements(file):
    text = file.read_text()
    if file.suffix == ".py":
        return ast.walk(ast.parse(text))
    code = re.sub(r'(?s:""".*?""")|#.*', "", text)
    lines = [re.sub(r"\bcimport\b", "import", line) for line in CYTHON_IMPORT.findall(code)]
    return ast.walk(ast.parse("\n".join(lines)))


def imports_in(root):
    """Pairs of importer and imported, as tuples of names. A package stands for its __init__."""
    files = [f for f in (root / PACKAGE).rglob("*") if f.suffix in (".py", ".pyx", ".pxd")]
    paths = {file: file.relative_to(root).with_suffix("").parts for file in files}
    names = {file: path[:-1] if path[-1] == "__init__" else path for file, path in paths.items()}
    modules, pairs = set(names.values()), set()
    for file, importer in names.items():
        for node in statements(file):
            if isinstance(node, ast.Import):
                targets = [tuple(alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = paths[file][: -node.level] if node.level else ()
                base += tuple(node.module.split(".")) if node.module else ()
                inner = [(*base, alias.name) for alias in node.names]
                targets = [name if name in modules else base for name in inner]
            else:
                continue
            pairs |= {(importer, target) for target in targets if target in modules - {importer}}
    return pairs


def circle_in(pairs):
    sorter = graphlib.TopologicalSorter()
    for importer, imported in sorted(pairs):
        sorter.add(".".join(imported), ".".join(importer))
    try:
        sorter.prepare()
    except graphlib.CycleError as error:
        return " -> ".join(error.args[1])
    return None


def between_siblings(pairs):
    """Each import as one between the two files or folders at which the paths part."""
    for importer, imported in pairs:
        for depth, (mine, theirs) in enumerate(zip(importer, imported, strict=False), 1):
            if mine != theirs:
                yield importer[:depth], imported[:depth]
                break


def documented_layers():
    text = (ROOT / "docs" / "architecture.md").read_text()
    table = re.search(r"^\| Package \|.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
    return re.findall(r"^\| `(\w+)/?`", table, re.MULTILINE)


@pytest.fixture(scope="module")
def imports():
    return imports_in(ROOT)


def test_the_manual_lists_every_package():
    packages = {file.parent.name for file in (ROOT / PACKAGE).glob("*/__init__.py")}
    assert set(documented_layers()) == packages


def test_imports_point_down_the_layers(imports):
    depth = {(PACKAGE, name): place for place, name in enumerate(documented_layers())}
    upward = [
        f"{'.'.join(importer)} imports {'.'.join(imported)}"
        for importer, imported in imports
        if importer[:2] in depth and depth.get(imported[:2], len(depth)) < depth[importer[:2]]
    ]
    assert upward == []


def test_no_modules_import_each_other(imports):
    assert circle_in(imports) is None


def test_no_folders_import_each_other(imports):
    assert circle_in(between_siblings(imports)) is None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("two.py", "def f():\n    from ..a import one"),
        ("two.py", "if TYPE_CHECKING:\n    from ..a.one import Name"),
        ("two.py", "import dd_iprd.a.one"),
        ("two.pyx", "cdef int n\nfrom ..a.one cimport (\n    Name,  # why\n    Other,\n)"),
        ("two.pyx", "cdef f():\n    from ..a import one"),
        ("two.pxd", "cimport dd_iprd.a.one as one"),
    ],
)
def test_every_way_to_import_is_seen(tmp_path, name, text):
    files = {"a/one.py": "", "a/three.py": "from ..b import two", f"b/{name}": text}
    for path, content in files.items():
        (tmp_path / PACKAGE / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / PACKAGE / path).write_text(content)
    pairs = imports_in(tmp_path)
    assert circle_in(pairs) is None
    assert "dd_iprd.a -> dd_iprd.b" in circle_in(between_siblings(pairs))
    (tmp_path / PACKAGE / "a/one.py").write_text("from . import three")
    assert "dd_iprd.a.one -> dd_iprd.a.three" in circle_in(imports_in(tmp_path))
