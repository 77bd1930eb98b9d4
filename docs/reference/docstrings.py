"""Prepares the docstrings for the API reference."""

import inspect
import re
from typing import Any

import griffe

_SHOWN = ("dd_iprd.api._particle", "dd_iprd.api.running._recipes", "dd_iprd.api.running._topology")


class PlainText(griffe.Extension):
    """Docstrings are plain text, in which a word in angle brackets is no HTML tag."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = obj.docstring.value
            obj.docstring.value = re.sub(r"(`[^`]*`)|<(?=\w)", lambda m: m[1] or "&lt;", text)


class SettingDefaults(griffe.Extension):
    """A setting shows its default, and not the descriptor that checks it."""

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        if isinstance(attr.value, griffe.ExprCall):
            name, arguments = str(attr.value.function), attr.value.arguments
            if name in ("Setting", "choice"):
                attr.value = None if str(arguments[0]).startswith("*") else arguments[0]


class CompiledDocstrings(griffe.Extension):
    """Those of compiled classes come from the built package, as stubs have only signatures."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.module.path not in _SHOWN:
            return
        compiled = griffe.dynamic_import(cls.path)
        cls.docstring = griffe.Docstring(inspect.getdoc(compiled) or "", parent=cls)
        for name, member in cls.members.items():
            if not name.startswith("_") and (text := inspect.getdoc(getattr(compiled, name))):
                member.docstring = griffe.Docstring(text, parent=member)
