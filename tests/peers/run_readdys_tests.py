"""Runs ReaDDy's own tests from its installed wheel: `python -m dd_iprd run THIS -- FOLDER`."""

import importlib.util
import json
import sys
import unittest
from pathlib import Path

MODULES = (
    "toplevel_api",
    "toplevel_registry_reactions",
    "toplevel_registry_compartments",
    "checkpoints",
    "geometry_cfg",
    "topology_reaction_count",
    "units",
    "detailed_balance",
    "sanity",
    "trajectory",
    "custom_loop",
)

sys.dont_write_bytecode = True
suite = unittest.TestSuite()
for name in MODULES:
    spec = importlib.util.spec_from_file_location(name, Path(sys.argv[1], f"test_{name}.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    suite.addTests(unittest.defaultTestLoader.loadTestsFromModule(module))
result = unittest.TextTestRunner(buffer=True, warnings="ignore").run(suite)
failed = sorted(test.id() for test, _ in result.failures + result.errors + result.skipped)
print("RESULT", json.dumps([result.testsRun, failed]))
