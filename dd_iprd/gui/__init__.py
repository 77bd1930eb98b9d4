"""The workbench: a local server whose page builds, runs and shows models."""
