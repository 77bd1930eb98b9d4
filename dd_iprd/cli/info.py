"""The `info` command."""

from argparse import Namespace

from ..api.reading.run_summary import run_rows
from ..api.reading.scan_results import ScanResults
from ..api.summary import labelled
from ..formats.readdy_reader import open_run
from ..storage.scan_folder import ScanFolder


def info(arguments: Namespace) -> None:
    if (folder := ScanFolder(arguments.file)).exists:
        print(labelled(ScanResults(folder).summary_rows()))
    else:
        print(labelled(run_rows(open_run(arguments.file))))
