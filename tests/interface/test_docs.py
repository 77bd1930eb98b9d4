"""The manual's examples run, and its links lead somewhere."""

import re

import pytest
from support import PROJECT

import dd_iprd

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
EXAMPLES = {
    f"{page.stem}-{index}": found
    for page in PAGES
    if page.stem != "tutorial"  # tests/jobs follows that from its first line to its last
    for index, found in enumerate(re.findall(r"```(python|toml)\n(.*?)```", page.read_text(), re.S))
}


@pytest.mark.parametrize(("language", "text"), EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_runs(language, text, in_tmp, capsys):
    if language == "python":
        exec(text, {})
    else:
        (in_tmp / "model.toml").write_text(text)
        dd_iprd.load("model.toml").run()
    assert re.search("^(Digest|Runs) ", capsys.readouterr().out, re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
