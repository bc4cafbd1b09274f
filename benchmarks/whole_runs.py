"""Time the workflow on two cores, in baseline trials."""

import shutil
import sys
from pathlib import Path
from statistics import median

import yaml
from timing import OURS, RPACT, SMALL, Timing, a_trial, timed

from seqdesign.interim.example import simulated_file
from seqdesign.pipeline.cleaning import size_in_bytes
from seqdesign.store.home import EXAMPLES
from seqdesign.store.study_files import read_study

RUN = ("run", "--cores=2")


def example(name: str) -> dict:
    return read_study(EXAMPLES / f"{name}.yaml").resolved()


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run(example("quick"), *RUN)  # compiles the kernels
        columns = ("seconds", "CPU s", "baseline", "peak MB", "disk MB")
        print(f"\n{'two cores':40}{''.join(f'{name:>10}' for name in columns)}  target")

    def run(self, study: dict, command: str, *options: str, fresh: bool = True) -> Timing:
        (self.folder / "study.yaml").write_text(yaml.safe_dump(study))
        for name in ("results", ".snakemake") if fresh else ():
            shutil.rmtree(self.folder / name, ignore_errors=True)
        words = [sys.executable, "-m", "seqdesign", command, "study.yaml", *options]
        return timed(words, self.folder, cores=2)

    def row(
        self,
        label: str,
        study: dict,
        *command: str,
        times: int = 1,
        fresh: bool = True,
        target: str = "",
    ) -> Timing:
        """rpact is timed before and after each run, since a machine's speed drifts."""
        units, runs = [a_trial(*RPACT, *SMALL, 1000, 1)], []
        for _ in range(times):
            runs.append(self.run(study, *command, fresh=fresh))
            units.append(a_trial(*RPACT, *SMALL, 1000, 1))
        run = sorted(runs)[len(runs) // 2]
        disk = size_in_bytes(self.folder / "results") / 1e6
        print(
            f"{label:40}{run.seconds:10.1f}{run.cpu_seconds:10.1f}"
            f"{run.seconds / median(units):10,.0f}{run.peak_mb:10.0f}{disk:10,.0f}  {target}",
            flush=True,
        )
        return run


def everyday(bench: Bench, rounds: int) -> None:
    default = example("config")
    bench.run(default, *RUN)
    bench.row("default study, nothing to do", default, *RUN, times=rounds, fresh=False)
    bench.row("event-driven example", example("event_driven"), *RUN)
    bench.row("quick example", example("quick"), *RUN)
    grid = {"trial.ve": [[k / 250, 0.4] for k in range(200)]}
    planned = default | {"n_trials": 10_000, "grid": grid}
    bench.row("planning 200 x 10,000 trials", planned, *RUN, "--dry-run")
    bench.row("size of the published design", default, "size", "--ve=0.4", "--power=0.846")
    bench.row("event target of COVE", example("cove"), "size", "--ve=0.6", target="5,000")


def interim(bench: Bench) -> None:
    """A look at which the trial goes on, so that every power is simulated."""
    study = yaml.safe_load((EXAMPLES / "interim.yaml").read_text("utf-8"))
    study["trial"] |= {"control_size": 22_500, "arm_size": 22_500, "incidence": 0.0055}
    study["data"] |= {"cutoff": "2024-10-11", "earlier_looks": []}
    for name, text in simulated_file(read_study(study)).items():
        (bench.folder / name).write_text(text)
    label = "an interim look at 45,000, to both reports"
    bench.row(label, study, "interim", "--cores=2", target="15,000, 1,000 MB")


def scale(bench: Bench, rounds: int) -> None:
    default, one = example("config"), example("event_driven")
    one |= {"grid": {}, "published": None}
    one["trial"]["ve"] = 0.6
    label, times = "default study, empty cache to report", min(3, rounds)
    bench.row(label, default, *RUN, times=times, target="14,000, 150 MB")
    label, large = "the same with 10,000 trials a scenario", default | {"n_trials": 10_000}
    bench.row(label, large, *RUN, times=times, target="70,000, 1,200 MB")

    label, engine = "one event-driven scenario, {:,} trials", [*OURS, "event_driven", 2000, 1]
    small = bench.row(label.format(10_000), one | {"n_trials": 10_000}, *RUN)
    before = a_trial(*engine)
    run = bench.row(label.format(100_000), one | {"n_trials": 100_000}, *RUN, target="1,500 MB")
    in_memory = 100_000 * (before + a_trial(*engine)) / 2
    print(
        f"100,000 trials take {run.seconds / in_memory:.2f} times the engine's {in_memory:.0f} s "
        f"in memory on one core (target: 1.5; CPU time: {run.cpu_seconds / in_memory:.2f} times), "
        f"and {run.peak_mb / small.peak_mb:.2f} times the memory of 10,000."
    )
