# Each analysis applies the closing times to the participants as it reads them.


rule rank:
    """Select the best arm and compare arms head to head."""
    input:
        RUN.input("simulate"),
        RUN.input("censor"),
    output:
        "results/cache/rank/{key}/{shard}.parquet",
    log:
        "results/cache/rank/{key}/{shard}.log",
        "results/cache/rank/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)


rule per_protocol:
    """Test each arm in each per-protocol cohort."""
    input:
        RUN.input("simulate"),
        RUN.input("censor"),
    output:
        "results/cache/per_protocol/{key}/{shard}.parquet",
    log:
        "results/cache/per_protocol/{key}/{shard}.log",
        "results/cache/per_protocol/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)


rule power:
    """Test each arm at its decision in other cohorts, or at another level, than monitoring did."""
    input:
        RUN.input("simulate"),
        RUN.input("monitor"),
    output:
        "results/cache/power/{key}/{shard}.parquet",
    log:
        "results/cache/power/{key}/{shard}.log",
        "results/cache/power/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)


rule count:
    """Count events in windows and over calendar time."""
    input:
        RUN.input("simulate"),
        RUN.input("censor"),
    output:
        "results/cache/count/{key}/{shard}.parquet",
    log:
        "results/cache/count/{key}/{shard}.log",
        "results/cache/count/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)
