"""The start of each example, with its own seed and observables."""

from stored_bits import Stored

import dd_iprd

from .recording import for_each

STEPS = {
    "abc": 100,
    "gradient": 4000,
    "living_polymers": 600,
    "receptors": 6000,
    "vesicle_fusion": 3000,
}


@for_each({name: name for name in STEPS})
def example(path, variant):
    former_default = {"sites.rate_mapping": "current"} if variant == "receptors" else {}
    simulation = dd_iprd.load(variant, overrides=former_default)
    simulation.show_progress, simulation.output_file = False, path
    simulation.kernel_configuration.n_threads = 1
    simulation.observe.energy(STEPS[variant] // 4, save={"name": "pinned_energy"})
    simulation.run(STEPS[variant], show_summary=False)
    stored = Stored.read(path)
    assert sum(stored.events) > 0
    return stored
