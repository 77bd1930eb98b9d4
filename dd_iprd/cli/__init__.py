"""Internal: commands and exit codes. docs/command-line.md describes them."""
