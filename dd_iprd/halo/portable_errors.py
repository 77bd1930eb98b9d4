"""Carries an exception from rank 0 to the others, where the same `except` must catch it."""

import io
import pickle
import sys
from contextlib import suppress
from typing import Any


class PortableError:
    """It can always be pickled, whatever the exception holds."""

    def __init__(self, error: BaseException) -> None:
        self._text = str(error)
        self._lineage = [(kind.__module__, kind.__qualname__) for kind in type(error).__mro__]
        self._whole, self._arguments = _packed(error), _packed(error.args)
        self._attributes = {name: _packed(value) for name, value in vars(error).items()}

    def unpacked(self) -> BaseException:
        """Of the same class if this rank has it, or else of the nearest base class that it has."""
        known = _exception_classes(BaseException)
        kind = next(known[name] for name in self._lineage if name in known)
        with suppress(Exception):
            error: BaseException = _unpacked(self._whole)
            if type(error) is kind and str(error) == self._text:
                return error
        # Its class is local to a function, or has a constructor that pickle cannot call.
        try:
            error = kind.__new__(kind)
        except TypeError:
            error = RuntimeError()
        error.args = (self._text,)
        with suppress(Exception):
            error.args = _unpacked(self._arguments)
        for name, value in self._attributes.items():
            with suppress(Exception):
                vars(error)[name] = _unpacked(value)
        return error


def _exception_classes(base: type[BaseException]) -> dict[tuple[str, str], type[BaseException]]:
    """The newest of each name."""
    classes = {(base.__module__, base.__qualname__): base}
    for kind in base.__subclasses__():
        classes |= _exception_classes(kind)
    return classes


def _packed(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:  # a user's object may raise anything
        return b""


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """Imports nothing, as that could run a script's code on a rank that only serves it."""
        if module not in sys.modules:
            raise pickle.UnpicklingError(module)
        return super().find_class(module, name)


def _unpacked(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()
