"""What a script can set on a simulation before it runs."""

from __future__ import annotations

import os
import sys

from ...model import checks
from ...model.errors import InputError
from ...model.recording import (
    INTEGRATORS,
    Checkpoints,
    Restarts,
)
from ..arguments import checked_path
from ..types import FilePath, Length, Measure
from ..unit_system import LENGTH
from ..warning import warn
from .population import Population
from .settings import (
    Defaults,
    HasSettings,
    KernelConfiguration,
    Setting,
    choice,
    hint,
    steps_or_wall_time,
    wall_time,
)


class RunSettings(Population, HasSettings):
    output_file = Setting("", checked_path)
    """The HDF5 file that a run writes; "" for none."""
    overwrite = Setting(False, checks.flag)
    """Whether a run may replace an output file that exists."""
    compress = Setting(False, checks.flag)
    """Whether the output file is compressed."""
    readdy_layout = Setting(False, checks.flag)
    """Whether the finished output and the checkpoints also hold their samples in ReaDDy's layout.

    It is on in a script that says `import readdy`.
    """
    checkpoint_every = Setting(None, steps_or_wall_time)
    """A number of steps, or a wall time such as "30 min"."""
    max_wall_time = Setting(None, wall_time)
    """A wall time, bare in seconds, after which a run stops with a checkpoint."""
    resume = Setting(False, checks.flag)
    """Whether a run goes on with the output file, if that exists."""
    integrator = choice(*INTEGRATORS)
    """One of "EulerBDIntegrator", "LeimkuhlerMatthews" and "MonteCarlo"."""
    reaction_handler = choice("Gillespie", "UncontrolledApproximation", "DetailedBalance")
    """The first two are one rule here. The third keeps detailed balance under potentials."""
    evaluate_topology_reactions = Setting(True, checks.flag)
    """Whether topologies react."""
    evaluate_forces = Setting(True, checks.flag)
    """Whether potentials act."""
    evaluate_observables = Setting(True, checks.flag)
    """Whether observables and trajectories are recorded."""
    show_progress = Setting(True, checks.flag)
    """Whether a run reports its progress on stderr."""
    progress_output_stride = Setting(10, hint)
    """A hint for ReaDDy's progress bar. Ours follows the clock, so this has no effect."""

    _is_in_callback: bool

    def _take_defaults(self, has_others_beside: bool) -> None:
        self._kernel_configuration = KernelConfiguration()
        self._kernel_configuration.n_threads = Defaults.n_threads
        if has_others_beside and Defaults.n_threads == -1:
            # A group cannot ask the other ranks which cores they use.
            self._kernel_configuration.n_threads = 1
        self.readdy_layout = sys.modules.get("readdy") is sys.modules["dd_iprd"]
        vars(self).update(Defaults.settings)
        self._skin = 0.0
        self._checkpoints: Checkpoints | None = None

    def __setattr__(self, name: str, value: object) -> None:
        is_setting = isinstance(vars(RunSettings).get(name), Setting)
        if is_setting and self._is_in_callback and value != getattr(self, name):
            warn(f"{name} is set during a run, and takes effect only in the next; run in stages.")
        super().__setattr__(name, value)

    @property
    def kernel_configuration(self) -> KernelConfiguration:
        """Holds the number of threads."""
        return self._kernel_configuration

    @property
    def _n_threads(self) -> int | None:
        """None leaves it to the engine. A worker has others beside it, which want cores too."""
        if (n_threads := self._kernel_configuration.n_threads) != -1:
            return n_threads
        return 1 if self._process and "OMP_NUM_THREADS" not in os.environ else None

    @property
    def skin(self) -> Measure:
        """A hint for ReaDDy's neighbour search. Ours tunes itself, so this has no effect."""
        return self._unit_system.attach(self._skin, LENGTH)

    @skin.setter
    def skin(self, value: Length) -> None:
        self._skin = self._unit_system.number("skin", value, LENGTH, checks.non_negative)

    def make_checkpoints(
        self, stride: int, output_directory: FilePath, max_n_saves: int = 5
    ) -> None:
        """Runs write checkpoint_<step>.h5 there, and keep their newest few; 0 keeps all."""
        folder, n_kept = (
            checked_path("output_directory", output_directory),
            checks.whole("max_n_saves", max_n_saves),
        )
        checkpoints = Checkpoints(folder, n_kept, checks.whole("stride", stride) or 1)
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise checks.refuse(
                "output_directory", folder, f"it cannot be made ({error.strerror})"
            ) from None
        self._checkpoints = checkpoints

    def _restarts(self) -> Restarts:
        every, output = self.checkpoint_every, self.output_file
        if every and not output and "checkpoint_every" not in Defaults.settings:
            raise InputError("checkpoint_every needs an output_file; set one.")
        return Restarts(
            every if isinstance(every, int) and output else None,
            every if isinstance(every, float) and output else None,
            self.max_wall_time,
            self.resume and os.path.exists(output),
        )
