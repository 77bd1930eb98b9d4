"""The short versions of the cases in validation/."""

import re

import pytest
from support import PROJECT, launch

SCRIPT = PROJECT / "validation/validate.py"
CASES = re.findall(r"^        \w+\.(\w+),$", SCRIPT.read_text(), re.M)
# The others take several times as long, and have quicker tests of the same physics beside them.
QUICK = "confined", "worm_like", "living", "turnover", "two_chambers"


def test_every_case_is_on_the_manual_s_page():
    page = (PROJECT / "docs/validation.md").read_text()
    assert len(CASES) == 20 and all(f"/{case}.png" in page for case in CASES)


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.long] * (c not in QUICK)) for c in CASES]
)
def test_a_short_version(case, in_tmp):
    done = launch(SCRIPT, case, "--short", timeout=300, OMP_NUM_THREADS="1")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "| yes |" in done.stdout and (in_tmp / f"validation-results/{case}.png").exists()


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_a_short_version_notices_a_wrong_model(case, in_tmp):
    done = launch(SCRIPT, case, "--short", "--wrong", timeout=300, OMP_NUM_THREADS="1")
    assert done.returncode == 0 and "| NO |" in done.stdout, done.stdout + done.stderr
