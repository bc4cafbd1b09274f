"""Time seqdesign and rpact in turn, and print ratios of medians: `make bench`."""

import argparse
import math
import os
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean, median

from timing import LARGE, OURS, RPACT, SMALL, a_trial, timed
from whole_runs import Bench, everyday, interim, scale
from work import TESTS

IN_MEMORY = {  # the command, and its number of trials
    "rpact 3,600": ([*RPACT, *SMALL], 2000),
    "ours 3,600": ([*OURS, "baseline", *SMALL], 2000),
    "rpact 27,000": ([*RPACT, *LARGE], 400),
    "ours 27,000": ([*OURS, "baseline", *LARGE], 400),
    "two-stage": ([*OURS, "two_stage", 1], 2000),
    "10x trials": ([*OURS, "two_stage", 1], 20000),
    "10x participants": ([*OURS, "two_stage", 10], 500),
    "adaptive": ([*OURS, "adaptive"], 2000),
    "seamless": ([*OURS, "seamless"], 2000),
    "adjusted Cox fit": ([*OURS, "adjusted_cox", 0], 500),
    "statsmodels' fit": ([*OURS, "adjusted_cox", 1], 10),
}


def in_memory(rounds: int) -> None:
    runs = defaultdict(list)
    for seed in range(1, rounds + 1):
        for name, (command, n_trials) in IN_MEMORY.items():
            run = timed([*command, n_trials, seed])
            runs[name].append((*map(float, run.output.split()[-2:]), run.peak_mb))
    seconds = {name: median(run[0] for run in found) for name, found in runs.items()}
    power = {name: mean(run[1] for run in found) for name, found in runs.items()}
    peak = {name: max(run[2] for run in found) for name, found in runs.items()}
    unit = seconds["rpact 3,600"]
    print(f"{'one core':18}{'ms a trial':>12}{'baseline trials':>17}{'power':>8}{'peak MB':>9}")
    for name, value in seconds.items():
        print(
            f"{name:18}{1e3 * value:12.3f}{value / unit:17.3f}{power[name]:8.3f}{peak[name]:9.0f}"
        )
    for size in ("3,600", "27,000"):
        theirs, ours, n = f"rpact {size}", f"ours {size}", rounds * IN_MEMORY[f"ours {size}"][1]
        print(f"{size} participants: {seconds[theirs] / seconds[ours]:.1f} times faster than rpact")
        # rpact's test is the log-rank and ours is Wald's, so the powers are close but not equal.
        error = math.sqrt(2 * power[theirs] * (1 - power[theirs]) / n)
        if abs(power[ours] - power[theirs]) > 0.01 + 4 * error:
            sys.exit("The powers disagree, so the two are not doing the same work.")
    for name, factor in (("10x trials", 10), ("10x participants", 1)):
        print(f"{name}: {factor * seconds[name] / seconds['two-stage']:.1f} times the time")


def each_test(rounds: int) -> None:
    """The baseline design with each other test, against rpact's log-rank test at three looks."""
    print(f"\n{'one core':24}{'ms a trial':>12}{'times faster':>14}{'power':>8}  target")
    for design, n_trials in ((SMALL, 2000), (LARGE, 400)):
        commands = {"rpact": RPACT} | {test: [*OURS, test] for test in TESTS}
        runs = defaultdict(list)
        for seed in range(1, rounds + 1):
            for name, command in commands.items():
                output = timed([*command, *design, n_trials, seed]).output
                runs[name].append([*map(float, output.split()[-2:])])
        seconds = {name: median(run[0] for run in found) for name, found in runs.items()}
        for test in TESTS:
            label, power = f"{test} {design[0]:,}", mean(run[1] for run in runs[test])
            ratio = seconds["rpact"] / seconds[test]
            print(f"{label:24}{1e3 * seconds[test]:12.3f}{ratio:14.1f}{power:8.3f}  5", flush=True)


def growth() -> None:
    """The published two-stage design, changed so that its risk tables grow with the trial."""
    print(f"\n{'ms a trial':52}{'3,600':>10}{'36,000':>10}{'ratio':>8}  target")
    for label, kind, *sizes in (
        ("no visits and 30% incidence, as many looks", "many_events", (1, 100), (10, 1000)),
        ("no visits and 30% incidence, a look every 20 events", "many_events", (1, 20), (10, 20)),
        ("a look at every event", "many_looks", (1,), (10,)),
    ):
        small, large = (a_trial(*OURS, kind, *size, 200 // size[0], 1) for size in sizes)
        print(f"{label:52}{1e3 * small:10.2f}{1e3 * large:10.2f}{large / small:8.1f}  15")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often the short ones are timed")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--in-memory", action="store_true", help="leave out the workflow")
    part.add_argument("--scale", action="store_true", help="only the work that has a target")
    parser.add_argument("--large", action="store_true", help=argparse.SUPPRESS)  # now always
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("The benchmark needs R and rpact. On Debian: apt-get install r-cran-rpact")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not options.scale:
        in_memory(options.rounds)
        each_test(min(3, options.rounds))
    growth()
    if not options.in_memory:
        with tempfile.TemporaryDirectory() as temporary:
            bench = Bench(Path(temporary))
            scale(bench, options.rounds)
            interim(bench)
            if not options.scale:
                everyday(bench, options.rounds)


if __name__ == "__main__":
    main()
