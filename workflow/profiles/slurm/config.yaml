# Needs the `slurm` extra. Each rule asks for memory and time by its job's size; tables, figures
# and the report are made where Snakemake runs. See docs/cluster.md.
executor: slurm
jobs: 200
cores: 1        # for each Slurm job; otherwise it asks for one for each analysis of its shard
local-cores: 2
latency-wait: 60

# A stage takes seconds, so all the stages of one shard go in one Slurm job, one after another.
groups:
  - simulate=shard
  - monitor=shard
  - censor=shard
  - rank=shard
  - per_protocol=shard
  - power=shard
  - count=shard
