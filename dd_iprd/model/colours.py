"""The colours that a model can ask for."""

import re

from . import checks

NAMED_COLOURS = {
    "red": "#d62728",
    "blue": "#1f5fd0",
    "green": "#2ca02c",
    "lime": "#7fdc1f",
    "orange": "#ff9414",
    "cyan": "#17becf",
    "magenta": "#d630c8",
    "pink": "#f7a1c4",
    "yellow": "#f0dc28",
    "purple": "#8a4fbf",
    "gray": "#8c8c8c",
    "light_gray": "#c8c8c8",
    "dark_gray": "#555555",
    "black": "#1a1a1a",
    "white": "#f5f5f5",
    "brown": "#8c564b",
    "teal": "#2a9d8f",
    "violet": "#b57edc",
    "gold": "#d4a917",
    "navy": "#1b2a6b",
}


def code_of(colour: str) -> str | None:
    """ "#rrggbb" for a name or a hexadecimal code, and None for anything else."""
    word = "_".join(colour.lower().replace("grey", "gray").split())
    if re.fullmatch("#[0-9a-f]{3}", word):
        return "#" + "".join(2 * digit for digit in word[1:])
    return word if re.fullmatch("#[0-9a-f]{6}", word) else NAMED_COLOURS.get(word)


def checked_colour(key: str, value: object) -> str:
    if code := code_of(checks.text(key, value)):
        return code
    names = ", ".join(NAMED_COLOURS)
    raise checks.refuse(key, value, f'give a code such as "#1f5fd0", or one of {names}')
