"""Recipes, and the calls of the user's topology functions."""

from collections.abc import Callable
from typing import Any

from ._recipes import BrokenTopologyError, StructuralReactionRecipe, TopologyFunctions

__all__ = ["BrokenTopologyError", "Functions", "StructuralReactionRecipe", "TopologyFunctions"]

Functions = dict[tuple[bool, str], tuple[Callable[..., Any], ...]]
"""By (is_spatial, name): a reaction's rate function, and then any reaction function."""
