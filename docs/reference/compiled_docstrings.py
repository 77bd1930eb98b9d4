"""Gives the API reference the docstrings of compiled classes, whose stubs have only signatures."""

import inspect
from typing import Any

import griffe

_SHOWN = ("dd_iprd.api._particle", "dd_iprd.api.running._recipes", "dd_iprd.api.running._topology")


class CompiledDocstrings(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.module.path not in _SHOWN:
            return
        compiled = griffe.dynamic_import(cls.path)
        # Cython has no signature for a class, so the first line of its docstring may give one.
        if (text := inspect.getdoc(compiled) or "").startswith(f"{cls.name}("):
            text = text.partition("\n")[2]
        cls.docstring = griffe.Docstring(text.strip(), parent=cls)
        for name, member in cls.members.items():
            if not name.startswith("_") and (text := inspect.getdoc(getattr(compiled, name))):
                member.docstring = griffe.Docstring(text, parent=member)
