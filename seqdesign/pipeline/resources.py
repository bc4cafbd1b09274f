"""Memory and time to ask of a cluster, from a job's size. docs/speed.md has what jobs use."""

import math

from seqdesign.pipeline.plan import Plan
from seqdesign.simulation.rates import hazards
from seqdesign.trials import BATCH_ROWS

_BASE_MB = 800  # Snakemake, and its worker with Arrow and numba while that compiles
_BYTES_A_ROW = 150  # a batch as drawn, as censored and as encoded, with room to spare
_MB_A_TRIAL = 0.005  # its results, for the stages that read a whole shard's or scenario's
_SECONDS_A_ROW = 1e-6  # about ten times what the slowest stage takes
_SECONDS_AN_ADAPTIVE_TRIAL = 0.05  # the user's actions decide; override it if they are slow
_START_MINUTES = 3
_BYTES_AN_EVENT = 5.2  # as measured; without visits, its time takes 7 more
_BYTES_A_RESULT = 200  # of one stage, for one trial
_BYTES_A_JOB = 20_000  # its file's footer, its log, and Snakemake's records


def memory_mb(participants: int, n_trials: int) -> int:
    rows = min(participants * n_trials, max(participants, BATCH_ROWS))
    return math.ceil(_BASE_MB + rows * _BYTES_A_ROW / 1e6 + n_trials * _MB_A_TRIAL)


def minutes(participants: int, n_trials: int) -> int:
    """``participants`` is 0 for an adaptive design, whose size only its code knows."""
    a_trial = participants * _SECONDS_A_ROW or _SECONDS_AN_ADAPTIVE_TRIAL
    return _START_MINUTES + math.ceil(n_trials * a_trial / 60)


def disk_bytes(plan: Plan) -> float:
    """About how much the jobs that are still to run will write."""
    a_trial = {}
    for scenario, planned in zip(plan.study.scenarios, plan.scenarios, strict=True):
        if entry := planned.entries.get("simulate"):
            infection, shares = hazards(scenario.trial), [g.share for g in scenario.trial.groups]
            events = float(shares @ infection.risk_at_most @ scenario.trial.sizes)
            a_trial[entry.key] = events * (_BYTES_AN_EVENT + (0 if len(infection.visits) else 7))
    return sum(
        _BYTES_A_JOB + len(shard) * a_trial.get(entry.key, _BYTES_A_RESULT)
        for entry, shard in plan.to_run()
    )


def readable_size(n_bytes: float) -> str:
    unit = min(4, int(math.log10(max(1, n_bytes)) // 3))
    return f"{n_bytes / 1000**unit:,.{int(unit > 1)}f} {('bytes', 'kB', 'MB', 'GB', 'TB')[unit]}"
