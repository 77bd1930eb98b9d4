"""The [[events]] of a model file, whose `set` has the paths of that file's own entries."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...formats.overrides import places_of, unit_in
from ...formats.toml_file import Table
from ...model import checks
from ...model.errors import InputError
from .draft import Draft
from .variants import flattened

_NAMED_SECTIONS = "species", "molecules", "topology_types", "reactions", "compartments", "complexes"


def name_entries(top: Table, draft: Draft) -> None:
    """So that a path may give an entry's number."""
    for section in _NAMED_SECTIONS if "events" in top.values else ():
        for number, entry in enumerate(top.entries(section), 1):
            name = entry.values.get("name") or entry.values.get("descriptor", "").partition(":")[0]
            draft.entry_names[section, str(number)] = name.strip()


def check_units(top: Table, event: Table) -> None:
    """`--set` would read a bare number in the file's unit, and the file in the system's."""
    values = flattened("set", event.values["set"], "") if "set" in event.values else {}
    for path, value in values.items():
        unit = ""
        with suppress(InputError):  # the file need not give what an event sets
            table, key = places_of(top.values, path, "set")[0]
            unit = unit_in(table.get(key))
        if unit and value and type(value) in (int, float):
            with event.errors():
                error = checks.refuse(path, value, f'write its unit too, as in "{value} {unit}"')
                raise InputError(str(error), "set")


@contextmanager
def events_at_fault(top: Table) -> Iterator[None]:
    """Points at the entry, for a mistake that shows only once there is a simulation."""
    try:
        yield
    except InputError as error:
        for cause in (error, error.__context__):
            if index_and_error := getattr(cause, "event", None):
                with top.entries("events")[index_and_error[0]].errors():
                    raise index_and_error[1] from None
        raise
