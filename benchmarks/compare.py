"""Time seqdesign and rpact in turn, and print ratios of medians: `make bench`."""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import yaml

import seqdesign
from seqdesign.pipeline.cleaning import size_in_bytes
from seqdesign.store.home import EXAMPLES, HOME, PACKAGE

HERE = Path(__file__).parent
RPACT, OURS = ["Rscript", HERE / "baseline.R"], [sys.executable, HERE / "work.py"]
SMALL, LARGE = (3600, 78, 0.04), (27000, 13, 0.0311)
IN_MEMORY = {  # the command, and its number of trials
    "rpact 3,600": ([*RPACT, *SMALL], 2000),
    "ours 3,600": ([*OURS, "baseline", *SMALL], 2000),
    "rpact 27,000": ([*RPACT, *LARGE], 400),
    "ours 27,000": ([*OURS, "baseline", *LARGE], 400),
    "two-stage": ([*OURS, "two_stage", 1], 2000),
    "10x trials": ([*OURS, "two_stage", 1], 20000),
    "10x participants": ([*OURS, "two_stage", 10], 500),
    "adaptive": ([*OURS, "adaptive"], 2000),
}


class Timing(NamedTuple):
    seconds: float
    peak_mb: float  # of the largest single process
    output: str


def timed(command: list[Any], folder: Path = HERE, cores: int = 1) -> Timing:
    def confine() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    with tempfile.TemporaryFile("w+") as log:
        started, words = time.perf_counter(), [str(word) for word in command]
        process = subprocess.Popen(words, cwd=folder, stdout=log, stderr=log, preexec_fn=confine)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{' '.join(words)} failed:\n{output}")
    return Timing(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), output)


def in_memory(rounds: int) -> float:
    """Returns the seconds that a baseline trial takes."""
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
    return unit


def workflow(unit: float, rounds: int, large: bool) -> None:
    default = seqdesign.load_study(EXAMPLES / "config.yaml").resolved()
    print(f"\n{'two cores':34}{'seconds':>9}{'baseline trials':>17}{'peak MB':>9}{'disk MB':>9}")

    def measure(label: str, study: dict, *command: str, times: int = 1, fresh: bool = True) -> None:
        (folder / "study.yaml").write_text(yaml.safe_dump(study))
        runs = []
        for _ in range(times):
            if fresh:
                shutil.rmtree(folder / "results", ignore_errors=True)
            words = [sys.executable, "-m", "seqdesign", command[0], "study.yaml", *command[1:]]
            runs.append(timed(words, folder, cores=2))
        seconds, peak = median(r.seconds for r in runs), max(r.peak_mb for r in runs)
        disk = size_in_bytes(folder / "results") / 1e6
        print(f"{label:34}{seconds:9.1f}{seconds / unit:17,.0f}{peak:9.0f}{disk:9.0f}", flush=True)

    with tempfile.TemporaryDirectory() as temporary:
        folder, run = Path(temporary), ("run", "--cores=2")
        measure("default study, from nothing", default, *run, times=min(3, rounds))
        measure("default study, nothing to do", default, *run, times=rounds, fresh=False)
        measure(
            "event-driven example",
            seqdesign.load_study(EXAMPLES / "event_driven.yaml").resolved(),
            *run,
        )
        measure("quick example", seqdesign.load_study(EXAMPLES / "quick.yaml").resolved(), *run)
        grid = {"trial.ve": [[k / 250, 0.4] for k in range(200)]}
        planned = default | {"n_trials": 10_000, "grid": grid}
        measure("planning 200 x 10,000 trials", planned, *run, "--dry-run")
        measure("size of the published design", default, "size", "--ve=0.4", "--power=0.846")
        if large:
            measure("default study, 10x trials", default | {"n_trials": 10_000}, *run)
        job_memory(folder, default)


def job_memory(folder: Path, default: dict) -> None:
    """Each stage of one scenario, as one job in a process of its own."""
    print("\npeak MB of one job")
    for n in (1000, 10_000):
        shutil.rmtree(folder / "results", ignore_errors=True)
        study = default | {"n_trials": n, "shard_size": n, "grid": {"trial.ve": [[0.4, 0.2]]}}
        (folder / "study.yaml").write_text(yaml.safe_dump(study))
        timed([sys.executable, "-m", "seqdesign", "run", "study.yaml"], folder, cores=2)
        job, peaks = [sys.executable, HOME / "workflow/scripts/job.py", PACKAGE.parent], []
        for output in (
            *folder.glob("results/cache/*/*/*9.parquet"),
            *folder.glob("results/*/.state/tables.*.done"),
        ):
            run = timed([*job, output.relative_to(folder), os.devnull], folder)
            name = "tables" if output.suffix == ".done" else output.parts[-3]
            peaks.append(f"{name} {run.peak_mb:.0f}")
        print(f"{n:>7,} trials: {', '.join(sorted(peaks))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each is timed")
    parser.add_argument("--in-memory", action="store_true", help="leave out the workflow")
    parser.add_argument("--large", action="store_true", help="add the default study at 10x (6 GB)")
    options = parser.parse_args()
    if not shutil.which("Rscript"):
        sys.exit("The benchmark needs R and rpact. On Debian: apt-get install r-cran-rpact")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    unit = in_memory(options.rounds)
    if not options.in_memory:
        workflow(unit, options.rounds, options.large)


if __name__ == "__main__":
    main()
