"""The two elements that are written in JavaScript."""

from nicegui import ui


class Sketch(ui.element, component="sketch.js"):
    """It emits pick(index), move(index, position), link(one, other), add(position), remove."""


class View(ui.element, component="views.js"):
    """It shows its `shape`, or else the run with that `header`, whose frames are at `address`."""
