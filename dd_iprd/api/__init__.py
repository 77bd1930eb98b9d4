"""Internal home of the Python interface; import its classes from `dd_iprd`."""

from .. import _readdy_names


def __getattr__(name: str) -> object:
    return _readdy_names.submodule("api", name)
