# A file's key covers all that it depends on, so its date means nothing: inputs are `ancient`.


rule simulate:
    """Simulate the participants of one shard of trials."""
    output:
        "results/cache/simulate/{key}/{shard}.parquet",
    log:
        "results/cache/simulate/{key}/{shard}.log",
    benchmark:
        "results/cache/simulate/{key}/{shard}.benchmark.tsv"
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, output[0], log[0])


rule monitor:
    """Monitor each active arm against the control."""
    input:
        ancient(RUN.input("simulate")),
    output:
        "results/cache/monitor/{key}/{shard}.parquet",
        "results/cache/monitor/{key}/{shard}.looks.parquet",
    log:
        "results/cache/monitor/{key}/{shard}.log",
    benchmark:
        "results/cache/monitor/{key}/{shard}.benchmark.tsv"
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, output[0], log[0])


rule censor:
    """Find when each arm closes."""
    input:
        ancient(RUN.input("simulate")),
        ancient(RUN.input("monitor")),
    output:
        "results/cache/censor/{key}/{shard}.parquet",
    log:
        "results/cache/censor/{key}/{shard}.log",
    benchmark:
        "results/cache/censor/{key}/{shard}.benchmark.tsv"
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, output[0], log[0])
