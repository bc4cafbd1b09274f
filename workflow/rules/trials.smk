# {key} is a hash of the settings and code that a file depends on, and {shard} a range of trials.
# Each `run:` block hands its job to a worker process; seqdesign/pipeline/workers.py says why.
# The worker writes the job's benchmark record, as a second log. The `benchmark:` directive would
# measure all the workers together, and take an eighth of the run's time to do so.


rule simulate:
    """Simulate the participants of one shard of trials."""
    input:
        RUN.input(),
    output:
        "results/cache/simulate/{key}/{shard}.parquet",
    log:
        "results/cache/simulate/{key}/{shard}.log",
        "results/cache/simulate/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)


rule monitor:
    """Monitor each active arm against the control."""
    input:
        RUN.input("simulate"),
    output:
        "results/cache/monitor/{key}/{shard}.parquet",
        "results/cache/monitor/{key}/{shard}.looks.parquet",
    log:
        "results/cache/monitor/{key}/{shard}.log",
        "results/cache/monitor/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)


rule censor:
    """Find when each arm closes."""
    input:
        RUN.input("simulate"),
        RUN.input("monitor"),
    output:
        "results/cache/censor/{key}/{shard}.parquet",
    log:
        "results/cache/censor/{key}/{shard}.log",
        "results/cache/censor/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)
