import pytest
from support import command, digest_in

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.parametrize(
    "words",
    [pytest.param([], marks=pytest.mark.long), ["run", "living_polymers"]],
    ids=["default", "topologies"],
)
def test_64_ranks_give_the_digest_of_one(words):
    many = command(*words, "--steps", 100, "--output", "many.h5", n_ranks=64, timeout=600)
    assert "4 x 4 x 4" in many.stdout
    assert digest_in(many) == digest_in(command(*words, "--steps", 100, "--output", "one.h5"))
