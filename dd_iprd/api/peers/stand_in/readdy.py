"""Puts the package in its own place among the imported modules."""

import sys

import dd_iprd

sys.modules[__name__] = dd_iprd
