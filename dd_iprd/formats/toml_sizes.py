"""Refuses a TOML text that is past a limit without parsing it, which can take many seconds."""

import itertools
import re

import numpy as np

from ..model.checks import LONGEST_NAME
from ..model.errors import InputError
from ..model.molecules import MOST_SITES
from ..model.potentials import MOST_TABLE_POINTS
from ..model.system import MOST_REACTIONS, MOST_SPECIES
from ..model.topologies import MOST_TOPOLOGY_TYPES

DEEPEST_NESTING = 16

_MOST_ENTRIES = {
    "species": MOST_SPECIES,
    "molecules": MOST_TOPOLOGY_TYPES,
    "topology_types": MOST_TOPOLOGY_TYPES,
    "templates": MOST_TOPOLOGY_TYPES,
    "reactions": 4 * MOST_REACTIONS,  # of the four groups together
    "sites": MOST_SITES,
    "states": MOST_SPECIES,
}
_TABLES_OF_NUMBERS = ("energies", "distances", "bin_borders")
# A string that is never closed matches too, or each quote in it would start another search.
_STRING_OR_COMMENT = re.compile(
    r"""'''.*?(?:'''|\Z)|\"\"\".*?(?:\"\"\"|\Z)|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
# An escape spells one character with ten at most.
_VAST_NAME = re.compile(rf"""\n *name *= *["'][^"'\n]{{{10 * LONGEST_NAME + 1}}}""")


def check_sizes(path: str, text: str) -> None:
    if name := _VAST_NAME.search(text):
        line = text.count("\n", 0, name.end()) + 1
        raise InputError(f"{path}, line {line}: a name has at most {LONGEST_NAME} characters.")
    code = _Code(text)
    # tomllib recurses into brackets, and takes quadratic time over a dotted key.
    has_long_key = re.search(rb'\.(?:[\w"-]*+\.){%d}' % (DEEPEST_NESTING - 1), code.text)
    if has_long_key or code.depths.max(initial=0) > DEEPEST_NESTING:
        raise InputError(f"{path} nests deeper than {DEEPEST_NESTING} levels; no model needs that.")
    for key, most in (_MOST_ENTRIES | dict.fromkeys(_TABLES_OF_NUMBERS, MOST_TABLE_POINTS)).items():
        if code.is_longer(key, most):
            raise InputError(f"{path} has too many {key}; a model has at most {most:,}.")


class _Code:
    """The text without blanks, comments and what is in strings."""

    def __init__(self, text: str) -> None:
        self.text = _STRING_OR_COMMENT.sub('""', text).encode().translate(None, b" \t")
        self._letters = np.frombuffer(self.text, np.uint8)
        steps = np.zeros(256, np.int8)
        steps[[*b"[{"]], steps[[*b"]}"]] = 1, -1
        self.depths = steps[self._letters].cumsum(dtype=np.int8)
        """The brackets that are open after each letter. Too many show before this wraps."""

    def is_longer(self, key: str, most: int) -> bool:
        """Whether a list has over `most` entries, as [[key]] headers or between brackets."""
        if self.text.count(f"[[{key}]]".encode()) > most:
            return True
        starts = [found.end() - 1 for found in re.finditer(rf"{key}=\[".encode(), self.text)]
        for start, bound in itertools.pairwise([*starts, len(self.text)]):
            if bound - start > 2 * most:
                levels = self.depths[start:bound] - self.depths[start]
                end = start + int((levels < 0).argmax())
                is_comma = self._letters[start:end] == ord(",")
                if key in _TABLES_OF_NUMBERS:  # which may be nested
                    body = self.text[start : end + 1].translate(None, b'\n"')
                    n_trailing = body.count(b",]")
                else:
                    is_comma &= levels[: end - start] == 0
                    n_trailing = 1
                if np.count_nonzero(is_comma) + 1 - n_trailing > most:
                    return True
        return False
