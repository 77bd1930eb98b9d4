"""The command line. Rank 0 carries out the command while the other ranks serve it."""

import argparse
import io
import os
import signal
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from .._version import VERSION
from ..halo.launch import launched_rank
from ..halo.signals import Signals
from ..model.errors import InputError, ModelWarning, RunStopped, SimulationError

EXIT_RUN_FAILED, EXIT_BAD_INPUT, EXIT_STOPPED, EXIT_INTERRUPTED = 1, 2, 75, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`.")

    def _print_message(self, message: str, file: Any = None) -> None:
        if launched_rank() == 0:
            super()._print_message(message, file)


class _StoreReplica(argparse.Action):
    def __call__(self, parser: Any, arguments: Any, value: Any, option: Any = None) -> None:
        arguments.replica, arguments.has_replica = value, True


def _adder(parser: argparse.ArgumentParser) -> Callable[..., object]:
    # Suppressed defaults let an option stand before or after the command.
    return partial(parser.add_argument, default=argparse.SUPPRESS)


def _add_resume_options(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("--steps", metavar="N", type=number, help="how many steps in all (default: the model's)")
    add("--threads", metavar="T", type=int, help="for each rank (default: the cores it may use)")
    add("--checkpoint-every", metavar="N", help="a number of steps, or a wall time such as 30min")
    add(
        "--max-wall-time",
        metavar="T",
        help="stop with a checkpoint after 2h, 1-12:00:00 or T seconds",
    )
    add("--quiet", action="store_true", help="print only warnings and errors")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    _add_resume_options(parser)
    _add_set_option(parser)
    add = _adder(parser)
    add("--seed", metavar="S", type=int, help="default: the model's, or a new one")
    add("--replicas", metavar="K", type=int, help="run K independent seeds, on all cores or ranks")
    add("--output", metavar="FILE", help="default: the model's name, with .h5")
    add("--overwrite", action="store_true", help="replace the output file if it exists")
    add("--resume", action="store_true", help="go on with the output file if it exists")
    add(
        "--no-readdy-layout", action="store_true", help="a script stores no copy in ReaDDy's layout"
    )
    add("--compress", action="store_true", help="compress the output with gzip")


def _add_scan_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        metavar="KEY=VALUES",
        action="append",
        default=[],
        help="a key of --set with a list (1,2,5uM), a range (1..5, or 0..10:6 for six values) or a "
        "logarithmic range (0.1..10uM:5:log); with several, every combination is run",
    )
    parser.add_argument(
        "--replicas", metavar="K", type=int, default=1, help="at each point (default: 1)"
    )
    add = _adder(parser)
    add("--output", metavar="DIR", help="default: the model's name, with _scan")
    add("--seed", metavar="S", type=int, help="default: the model's, or a new one")
    _add_set_option(parser)
    _add_resume_options(parser)
    add("--compress", action="store_true", help="compress the runs with gzip")
    add("--resume", action="store_true", help="a scan always does")
    parser.add_argument(
        "--part", metavar="I/N", default="1/1", help="run the Ith of N shares, as a job of an array"
    )


def _add_set_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=argparse.SUPPRESS,
        help="override a value of the model, as in duration=2ms or reactions.bind.koff=50",
    )


def _add_view_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--replica",
        metavar="K",
        type=int,
        default=0,
        action=_StoreReplica,
        help="of a set (default: 0, but a table has all)",
    )
    parser.add_argument(
        "--radius",
        metavar="SPECIES=R",
        action="append",
        default=[],
        help="draw a species this large (default: as the model implies)",
    )


def _add_output_options(parser: argparse.ArgumentParser, default: str) -> None:
    unset = argparse.SUPPRESS
    parser.add_argument("--output", metavar="PATH", default=unset, help=default)
    parser.add_argument(
        "--overwrite", action="store_true", default=unset, help="replace PATH if it exists"
    )


def number(text: str) -> float:
    """So that 1e6 steps can be written that way."""
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dd-iprd",
        allow_abbrev=False,
        description="Interacting-particle reaction dynamics. Without a command, runs the abc "
        "example. Start it with mpirun or srun to use several ranks.",
    )
    parser.add_argument("--version", action="version", version=f"dd_iprd {VERSION}")
    _add_run_options(parser)
    parser.set_defaults(handler="run.run_default")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")

    def command(name: str, description: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name, help=description, description=description, allow_abbrev=False
        )
        subparser.set_defaults(handler=f"{name}.{name}")
        return subparser

    model_help = "a TOML file, a SpringSaLaD file, a ReaDDy 1 folder or an example's name"
    run = command("run", "simulate a model")
    run.add_argument("model", metavar="MODEL", help=f"a Python script, {model_help}")
    run.epilog = "A script's own arguments follow `--`. In it, `import readdy` yields dd_iprd."
    _add_run_options(run)

    scan = command("scan", "run a model at each of some values, on all cores or ranks")
    scan.add_argument("model", metavar="MODEL", help=model_help)
    _add_scan_options(scan)
    scan.epilog = "The same command goes on with a scan that was stopped or killed."

    resume = command("resume", "go on with a stored run or a scan, on any number of ranks")
    resume.add_argument("file", metavar="FILE")
    _add_resume_options(resume)

    check = command("check", "validate a model, and advise on its time step and domains")
    check.add_argument("model", metavar="MODEL", help=model_help)
    _add_set_option(check)
    check.add_argument("--ranks", metavar="N", type=int, help="show the domains for N ranks")

    convert = command("convert", "write a model as a TOML file or a SpringSaLaD file")
    convert.add_argument("model", metavar="MODEL", help=model_help)
    _add_set_option(convert)
    _add_output_options(convert, "ending in .toml, .txt or .ssld (default: MODEL's name, .toml)")

    command("info", "describe a stored run or a scan").add_argument("file", metavar="FILE")

    report = command("report", "show a run or a model as a page, a picture or a movie")
    report.add_argument("file", metavar="FILE", help=f"a stored run, a scan, {model_help}")
    _add_view_options(report)
    _add_set_option(report)
    _add_output_options(report, "ending in .html, .png, .gif or .mp4 (default: FILE's name, .html)")

    export = command("export", "write a stored run in another program's format")
    export.add_argument("file", metavar="FILE")
    export.add_argument(
        "--to",
        metavar="FORMAT",
        required=True,
        help="csv, gsd, h5md, readdy, simularium, springsalad, vcell or xyz",
    )
    _add_view_options(export)
    _add_output_options(export, "default: FILE's name, with the format's ending")

    examples = command("examples", "list the examples, or copy one out to edit it")
    examples.add_argument("name", metavar="NAME", nargs="?", help="the example to copy")
    _add_output_options(examples, "default: NAME.toml")

    bench = command("bench", "time the workloads, beside ReaDDy, LAMMPS and Smoldyn if installed")
    bench.add_argument(
        "workloads",
        metavar="WORKLOAD",
        nargs="*",
        help="a name or a model file (default: all names)",
    )
    bench.add_argument(
        "--particles",
        metavar="N",
        type=number,
        nargs="+",
        help="default: each workload's usual sizes",
    )
    bench.add_argument("--cores", metavar="C", type=int, help="also time C threads and C ranks")
    bench.add_argument(
        "--variants",
        action="store_true",
        help="also time a frame every 100 steps, and the narrower instruction sets",
    )
    bench.add_argument(
        "--floor",
        action="store_true",
        help="also time as many particles that only diffuse, which is the least that a step costs",
    )
    _add_output_options(bench, "a plot of the results, ending in .png")
    bench.add_argument("--rounds", metavar="R", type=int, default=3, help="default: 3")
    bench.add_argument(
        "--seconds", metavar="S", type=float, default=1.0, help="of one timing (default: 1)"
    )
    bench.add_argument(
        "--release-python",
        metavar="PATH",
        help="a Python that has another dd_iprd, to compare speed and peak memory with",
    )
    for peer in ("ReaDDy", "LAMMPS", "Smoldyn"):
        bench.add_argument(
            f"--{peer.lower()}-python",
            metavar="PATH",
            help=f"a Python that has {peer} (default: this one)",
        )

    scale = command("scale", "measure how a model's speed scales with ranks and threads")
    scale.add_argument("model", metavar="MODEL", nargs="?", default="abc", help="default: abc")
    scale.add_argument(
        "--weak", action="store_true", help="grow the box and the counts with the cores"
    )
    scale.add_argument(
        "--ranks", metavar="N", type=int, nargs="+", default=[1, 2], help="default: 1 2"
    )
    scale.add_argument(
        "--threads", metavar="T", type=int, nargs="+", default=[1], help="default: 1"
    )
    scale.add_argument(
        "--size", metavar="F", type=float, default=1.0, help="first grow the model F times"
    )
    scale.add_argument("--steps", metavar="N", type=number, default=200, help="default: 200")
    scale.add_argument(
        "--launcher", metavar="COMMAND", help="default: srun in a SLURM job, or else mpirun"
    )
    _add_output_options(
        scale, "the page with the plots (default: scaling.html), and a CSV beside it"
    )

    gui = command("gui", "build, run and look at models in the browser")
    gui.add_argument("model", metavar="MODEL", nargs="?", help=model_help)
    gui.add_argument("--port", metavar="P", type=int, default=0, help="default: a free one")
    gui.add_argument("--no-browser", action="store_true", help="only print the address")

    command("doctor", "describe MPI, HDF5, threads and instructions")
    return parser


def main() -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # No step uses BLAS, and its idle threads would spin on the cores that ours need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        arguments = _parse(sys.argv[1:])
        if arguments.command in (None, "run", "resume", "scan"):
            signal.signal(signal.SIGUSR1, Signals.note)  # a scheduler may send it during set-up
        from ..halo.dispatcher import the_dispatcher

        dispatcher = the_dispatcher()
    except InputError as error:
        if launched_rank() != 0:
            time.sleep(3)  # the launcher ends rank 0, and its message, when another rank fails
            return EXIT_BAD_INPUT
        return _complain(error, EXIT_BAD_INPUT)
    return dispatcher.on_root(lambda: _carry_out(arguments))


def _parse(words: list[str]) -> argparse.Namespace:
    parser = build_parser()
    end = words.index("--") if "--" in words and "run" in words else len(words)
    arguments = parser.parse_args(words[:end])
    arguments.script_arguments = words[end + 1 :]
    if arguments.command not in (None, "run") and words[0] != arguments.command:
        parser.error(f"{words[0]} is an option of `run`, not of `{arguments.command}`")
    return arguments


def _carry_out(arguments: argparse.Namespace) -> int:
    module, function = arguments.handler.split(".")
    show_warning = warnings.showwarning

    def show_plainly(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if category is ModelWarning:
            print(f"warning: {message}", file=sys.stderr, flush=True)
        else:
            show_warning(message, category, *where)

    warnings.showwarning = show_plainly  # type: ignore[assignment]
    try:
        code = getattr(import_module(f".{module}", __package__), function)(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _complain(error, EXIT_BAD_INPUT)
    except RunStopped as error:
        return _complain(error, EXIT_STOPPED, "stopped")
    except SimulationError as error:
        return _complain(error, EXIT_RUN_FAILED)
    except KeyboardInterrupt as error:
        return _complain(str(error) or "interrupted.", EXIT_INTERRUPTED, "stopped")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_RUN_FAILED
    return int(code or 0)


def _complain(error: object, code: int, label: str = "error") -> int:
    print(f"{label}: {error}", file=sys.stderr, flush=True)
    return code
