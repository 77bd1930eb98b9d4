"""The errors and warnings that users are meant to read."""


class InputError(ValueError):
    """A model, argument or file that cannot be used. The message says where, what and the remedy.

    `key` names the argument at fault, so that a file reader can point at its line.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key
        self.place: tuple[str, int | None] | None = None
        """The section and the entry of a model file. The error in it is this one's context."""


class SettingError(InputError, AssertionError):
    """Bad input for which ReaDDy scripts expect an AssertionError."""


class SimulationError(RuntimeError):
    """A run that cannot go on."""


class BlowUpError(SimulationError):
    """After it, the particles are in no usable state."""


class StorageError(SimulationError):
    """Output that cannot be written. What was stored before is unharmed."""


class RunStopped(SimulationError):
    """A run that a signal or its wall-time limit has ended early, with a checkpoint."""


class ModelWarning(UserWarning):
    """Something that runs, but probably not as its author intends."""
