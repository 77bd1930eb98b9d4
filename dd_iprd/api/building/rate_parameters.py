"""The parameters of the reactions that were given by kon, koff and kd."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from .descriptors import kd_dimension
from .draft import Draft
from .parameters import Parameter
from .rate_constants import constant_dimension, dimensions_of


def rate_parameters(draft: Draft) -> Iterator[tuple[str, Parameter]]:
    """By path. A new kon leaves koff as it is, unless kd was set too. So 0 stops only binding."""
    names = {entry.parameter: key[1] for key, entry in draft.given.items() if entry.parameter}
    model = draft.freeze() if names else None
    for parameter, name in names.items():
        assert model is not None
        r = draft.reactions[name]
        dimensions = dimensions_of(model, r.educts) if len(r.educts) == 2 else 3
        dimension = constant_dimension(len(r.educts), dimensions)
        stem, _, key = parameter.rpartition(".")
        back = names.get(f"{stem}.koff") if key == "kon" else None
        yield f"reactions.{parameter}", Parameter(dimension, partial(_assign, name, back))
        if back:
            dimension = kd_dimension(r, draft.reactions[back], dimensions)
            yield f"reactions.{stem}.kd", Parameter(dimension, partial(_assign_kd, name, back))


def _assign(name: str, back: str | None, draft: Draft, value: float) -> None:
    if (False, name) in draft.rate_constants:
        draft.rate_constants = draft.rate_constants | {(False, name): value}
    elif name in draft.creation_densities:
        draft.creation_densities = draft.creation_densities | {name: value}
    else:
        draft.reactions = draft.reactions | {name: replace(draft.reactions[name], rate=value)}
    if back and (kd := draft.given[False, back].kd) is not None:
        _assign_kd(name, back, draft, kd)


def _assign_kd(on: str, off: str, draft: Draft, kd: float) -> None:
    kon = draft.creation_densities.get(on, draft.reactions[on].rate)
    draft.given = draft.given | {(False, off): replace(draft.given[False, off], kd=kd)}
    _assign(off, None, draft, kd * draft.rate_constants.get((False, on), kon))
