"""The ``seqdesign`` command. Each subcommand imports what it needs only when it runs."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from seqdesign import __version__
from seqdesign.console import spell_out
from seqdesign.pipeline import workers
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import cannot_write


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for bad input, 1 for any other failure."""
    spell_out(sys.stdout, sys.stderr)
    parser = _parser()
    given = list(sys.argv[1:] if arguments is None else arguments)
    if not given:
        parser.print_help(sys.stderr)
        return 2
    options = parser.parse_args(given)
    if options.command == "run":
        workers.start_early()
    elif options.command == "size":
        workers.start_early(workers.FOR_FIGURES)
    gc.set_threshold(100_000)  # importing takes much of the time, and makes no garbage
    atexit.register(gc.freeze)  # or Python would search all of that for garbage as it exits
    try:
        return import_module(f"seqdesign.cli.{options.command}").main(options)
    except StudyError as error:
        print(error, file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(cannot_write(error), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        kept = ""
        if options.command == "run":
            kept = " Run the same command again; finished work is kept."
        print(f"Interrupted.{kept}", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "seqdesign", description="Design vaccine and prevention efficacy trials by simulation."
    )
    parser.add_argument("--version", action="version", version=f"seqdesign {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, study: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if study:
            added.add_argument("study", metavar="STUDY.yaml", help="a study, or a provenance.json")
        return added

    init = command("init", "write a commented study file in this folder", study=False)
    init.add_argument(
        "example",
        nargs="?",
        metavar="EXAMPLE",
        help="quick (the default), two_stage, event_driven, case_split, cove, c4591001, ensemble, "
        "three_to_one, interim, dose_selection, response_adaptive, vaccine_platform, seamless, "
        "reestimation or vaccine_crossover",
    )
    init.add_argument(
        "--notebook",
        action="store_true",
        help="write a copy of the report's notebook to edit, for the example or a STUDY.yaml",
    )
    check = command("check", "validate a study, read its design back, and audit its plan")
    run = command("run", "simulate a study and build its report")
    run.add_argument(
        "snakemake",
        nargs=argparse.REMAINDER,
        metavar="...",
        help="Snakemake's options; --cores all is the default, and --profile slurm is built in",
    )
    interim = command("interim", "apply the plan to a real trial's data, and write both reports")
    interim.add_argument(
        "snakemake", nargs=argparse.REMAINDER, metavar="...", help="Snakemake's options"
    )
    clean = command("clean", "list the cached results that no study here uses", study=False)
    clean.add_argument("--remove", action="store_true", help="delete them")

    size = command("size", "find the smallest trial, or event target, with a given power")
    size.add_argument("--ve", nargs="+", help="true VE, for every arm or for each")
    size.add_argument("--ratio", nargs="+", help="or the true ratio (default: the study's)")
    size.add_argument("--power", help="the power wanted (default: 0.9)")
    size.add_argument("--events", help="instead, find the participants who give so many events")
    size.add_argument("--by", metavar="TIME", help='by this time, such as "4 years"; or by a date')
    size.add_argument(
        "--from-data",
        action="store_true",
        help="start from the pooled data of the running trial, as a date for --by does",
    )
    size.add_argument("--probability", help="with this probability (default: 0.9)")
    size.add_argument("--arm", default="1", help="the arm whose power counts (default: 1)")
    size.add_argument("--n-trials", default="4000", help="for each size tried (default: 4000)")
    replay = command("replay", "print the timeline of one trial of an adaptive study")
    replay.add_argument("--trial", type=int, default=0, help="its number, from 0")
    for chooser in (check, size, replay):
        chooser.add_argument("--scenario", type=int, help="its number, as `check` lists it")
    return parser
