import pytest
from support import PROJECT, launch


@pytest.mark.parametrize(("ci", "code", "outcome"), [("", 0, "1 skipped"), ("true", 1, "1 error")])
def test_missing_data_skips_a_test_except_under_ci(ci, code, outcome, tmp_path):
    words = "-m", "pytest", "-qrs", "-p", "no:cacheprovider", "--with-mpi", "-k", "28_nm_links"
    test = PROJECT / "tests/mpi/test_sites_same_bits.py"
    done = launch(*words, test, CI=ci, DD_IPRD_SPRINGSALAD_DATA=str(tmp_path / "none"))
    assert done.returncode == code and outcome in done.stdout.splitlines()[-1]
    assert "needs the folder of real models" in done.stdout
