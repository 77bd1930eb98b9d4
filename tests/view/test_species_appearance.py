import pytest

import dd_iprd
from dd_iprd.view.appearance import Appearance


def test_a_species_has_the_radius_and_the_colour_that_it_was_given():
    system = dd_iprd.ReactionDiffusionSystem([100, 100, 100])
    system.add_species("A", radius="0.003 um", color="Light Grey")
    system.add_topology_species("B", color="#F80")
    system.potentials.add_harmonic_repulsion("A", "B", 1, 5)
    appearance = Appearance.of(system.simulation()._model, {})
    assert appearance.radii.tolist() == [3, 2]
    assert appearance.colours == ["#c8c8c8", "#ff8800"]


@pytest.mark.parametrize("color", ["reddish", "#12", "red;<script>"])
def test_an_unknown_colour_is_refused(color):
    with pytest.raises(dd_iprd.InputError, match="give a code such as"):
        dd_iprd.ReactionDiffusionSystem([9, 9, 9]).add_species("A", color=color)
