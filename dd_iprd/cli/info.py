"""The `info` command."""

from argparse import Namespace

from ..api.reading.run_summary import run_rows
from ..api.summary import labelled
from ..formats.readdy_reader import open_run


def info(arguments: Namespace) -> None:
    print(labelled(run_rows(open_run(arguments.file))))
