# This runs the Python file that the study names.


rule adaptive:
    """Run one shard of trials through the milestone engine."""
    input:
        RUN.input(),
    output:
        "results/cache/adaptive/{key}/{shard}.parquet",
    log:
        "results/cache/adaptive/{key}/{shard}.log",
        "results/cache/adaptive/{key}/{shard}.benchmark.tsv",
    resources:
        mem_mb=RUN.memory_mb,
        runtime=RUN.minutes,
    run:
        RUN.stage(wildcards, log)
