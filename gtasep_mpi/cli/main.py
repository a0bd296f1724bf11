"""The command line: its arguments, the dispatch to subcommands, and the exit codes."""

from __future__ import annotations

import argparse
import functools
import importlib
import math
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from gtasep_mpi.cli.combinations import CHECKPOINT_SECONDS, objection_to
from gtasep_mpi.cli.log import spell_out_what_cannot_be_encoded, warnings_as_notes
from gtasep_mpi.errors import GtasepError
from gtasep_mpi.run.mpi.launch import launched_as
from gtasep_mpi.version import __version__

_COLUMNS = (
    "for a FILE that is a table from elsewhere: the names of its columns, as in L,T,m,m_err. "
    "A .csv, .tsv, .txt or .dat file with a header needs none"
)


def main(arguments: Sequence[str] | None = None) -> int:
    spell_out_what_cannot_be_encoded()
    if "matplotlib" not in sys.modules:
        os.environ["MPLBACKEND"] = "agg"  # A notebook passes on one that only its own venv has.
    parser = parser_of_commands()
    options = parser.parse_args(arguments)
    if objection := objection_to(options):
        parser.error(objection)
    if getattr(options, "resubmit_after", None) is not None:
        options.handler = "resubmit:decide"
    module, function = options.handler.split(":")
    try:
        handler = getattr(importlib.import_module(f"gtasep_mpi.cli.{module}"), function)
        with warnings_as_notes():
            code: int = handler(options)
        sys.stdout.flush()
    except GtasepError as error:
        print(error, file=sys.stderr)
        return error.exit_code
    except BrokenPipeError:  # As in `gtasep export FILE | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"{error.filename or 'gtasep'}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 1
    return code


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        launch = launched_as(os.environ)
        if launch and launch.rank:
            launch.leave_the_word_to_rank_0()
            sys.exit(2)
        super().error(message)


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1_000_000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to a million")
    return int(text)


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")


def _number_or_free(text: str) -> float | None:
    try:
        if text == "free" or math.isfinite(float(text)):
            return None if text == "free" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, or 'free'")


def _correction(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _options_of_a_fit(option: Any) -> None:
    """Declare the options that steer a fit.

    Each is absent from the namespace unless it is given.
    """
    option = functools.partial(option, default=argparse.SUPPRESS)
    option("--observable", metavar="NAME", help="the scalar to fit, built in or your own")
    option(
        "--along",
        metavar="NAME",
        help="the parameter that crosses the transition (default: the one with the most values)",
    )
    option("--size", metavar="NAME", help="L, or t in a run in time (default: L)")
    meanings = {
        "exponent": "of the collapse or the power law (default: free); in extrapolations, the "
        "power of 1 / L (default: 1)",
        "value-exponent": "of the collapse; 0 is for curves that cross (default: free)",
        "critical": "the critical value of the collapse (default: free)",
        "limit": "of the collapse (default: 0)",
    }
    for name, meaning in meanings.items():
        text = f"a number or 'free': {meaning}"
        option(f"--{name}", type=_number_or_free, metavar="NUMBER", help=text)
    option(
        "--correction",
        type=_correction,
        metavar="POWER",
        help="the corrections to scaling in a collapse or a power law: their power, 'log' or "
        "'none' (default: an unknown power)",
    )
    option(
        "--universality",
        choices=("tasep",),
        help="fit the solved form to a rule's current, on your word that it is in that class",
    )


def _selection(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    words = values.lower().replace("true", "1").replace("false", "0").split(",")
    try:
        return name.strip(), [float(word) for word in words]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not of the form L=400 or L=400,800"
        ) from None


def parser_of_commands() -> argparse.ArgumentParser:
    parser = _Parser(prog="gtasep", description="Simulate and analyse the generalized TASEP.")
    parser.add_argument("--version", action="version", version=f"gtasep-mpi {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, handler: str, takes: str, purpose: str) -> Any:
        # No abbreviations, so that a new flag cannot break a script.
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        what = {"config": "a YAML sweep", "file": "a result file, finished or not"}
        if takes == "files":
            sub.add_argument(
                takes, nargs="+", metavar="FILE", help="result files or patterns, taken as one"
            )
            sub.add_argument(
                "--select",
                type=_selection,
                action="append",
                default=[],
                metavar="NAME=VALUES",
                help="only these points, as in L=400,800; may be repeated",
            )
        else:
            sub.add_argument(takes, metavar=takes.upper(), help=what[takes])
        if takes == "files" or name in ("run", "locate", "jobscript"):
            sub.add_argument(
                "--same-code",
                action="store_true",
                help="take changed code of your own for the same, as it changes no result",
            )
        return sub.add_argument

    def running(name: str, purpose: str) -> Any:
        option = command(name, "run:run", "config", purpose)
        option("--output", metavar="FILE", help="the result file, instead of the config's")
        option(
            "--walltime",
            metavar="HH:MM:SS",
            help="save and exit 75 within this time; Slurm's other spellings work too "
            "(a bare number is minutes), as do 90s, 30m, 12h and 2d",
        )
        option(
            "--threads",
            type=_count,
            metavar="N",
            help="the threads of each rank (default: 1 under a launcher, else all cores)",
        )
        option(
            "--checkpoint-every",
            type=_positive,
            default=CHECKPOINT_SECONDS,
            metavar="SECONDS",
            help="the time between checkpoints (default: 60)",
        )
        option(
            "--started",
            type=_positive,
            metavar="EPOCH",
            help="when --walltime began, in seconds since 1970 (default: now)",
        )
        option(
            "--writer",
            choices=("auto", "serial"),
            default="auto",
            help="serial lets rank 0 write the file, even if parallel HDF5 is there",
        )
        option(
            "--launched",
            choices=("auto", "yes", "no"),
            default="auto",
            help="whether mpirun or srun started this very command (default: a guess)",
        )
        option(
            "--resubmit-after",
            type=int,
            metavar="CODE",
            help="for batch scripts: run nothing, and exit 0 if another job should follow one "
            "that ended with this code",
        )
        return option

    option = running("run", "run a sweep, or continue it")
    option(
        "--dry-run",
        action="store_true",
        help="print the time, ranks, disk and memory needed, and write nothing",
    )

    option = running(
        "locate", "run a coarse sweep, and add to it until its transitions are located"
    )
    option(
        "--error",
        type=_positive,
        default=1e-3,
        help="the error to reach in each critical value (default: 1e-3)",
    )
    option(
        "--max-core-hours",
        type=_positive,
        default=2.0,
        metavar="HOURS",
        help="the cap on the work that is added (default: 2)",
    )
    _options_of_a_fit(option)

    command(
        "status", "stored:status", "file", "say how far a sweep is; exit 0 if complete, else 75"
    )

    option = command("export", "stored:export", "files", "print the results as CSV")
    option("--all", action="store_true", help="print every column of the result file")
    option(
        "--curve",
        metavar="NAME",
        help="print this curve instead, with a row for each site, size or distance",
    )
    option(
        "--columns",
        metavar="NAMES",
        help="print only these columns, in this order, as in L,alpha,current,current_err",
    )
    option(
        "--brief",
        action="store_true",
        help="print only the parameters, the scalars that have values, and `converged`",
    )
    option("--averaged", action="store_true", help="print the means over the realizations")

    option = command("exact", "exact:exact", "config", "print exact results as CSV, where known")
    option("--curve", metavar="NAME", help="print this curve instead, built in or your own")
    option("--all", action="store_true", help="print every column of the result file")
    option(
        "--against",
        metavar="RESULT",
        help="compare this run with the exact results instead; exit 1 unless they agree",
    )
    command(
        "theory", "predicted:theory", "config", "print the infinite chain's closed forms as CSV"
    )

    option = command(
        "scaling", "analyse:scaling", "files", "do finite-size scaling; exit 2 if it finds nothing"
    )
    option("--all", action="store_true", help="list the single fits after the summary")
    option("--json", action="store_true", help="print the summary and the single fits as JSON")
    option("--columns", metavar="NAMES", help=_COLUMNS)
    _options_of_a_fit(option)

    option = command("report", "analyse:report", "files", "write one self-contained HTML page")
    option("--output", metavar="PAGE", help="the page (default: the first FILE, with .html)")
    option("--columns", metavar="NAMES", help=_COLUMNS)
    _options_of_a_fit(option)

    option = command(
        "jobscript", "jobscript:jobscript", "config", "print a batch script for a sweep"
    )
    option(
        "--scheduler",
        choices=("slurm", "pbs"),
        default="slurm",
        help="the batch system (default: slurm)",
    )
    option(
        "--ranks",
        type=_count,
        metavar="N",
        help="the ranks to ask for (default: sized from the config)",
    )
    option(
        "--walltime",
        metavar="HH:MM:SS",
        help="the time of each job (default: sized from the config)",
    )
    option("--output", metavar="FILE", help="the result file, instead of the config's")
    option(
        "--launcher",
        metavar="COMMAND",
        help="what starts the ranks (default: srun, or mpirun under PBS)",
    )
    return parser
