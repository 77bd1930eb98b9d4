"""Internal home of the Python interface; import its classes from `dd_iprd`."""

from .peers import readdy_paths


def __getattr__(name: str) -> object:
    return readdy_paths.submodule("api", name)
