"""The runs of the workbench: their processes, and what they have stored."""
