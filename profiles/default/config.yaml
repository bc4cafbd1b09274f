# Snakemake reads this by itself. Options on the command line win.
rerun-incomplete: true          # after a kill, carry on without being asked
scheduler: greedy               # jobs are alike, so solving for the best order only costs time
quiet: [rules, host]            # progress, without a paragraph for every job
force-use-threads: true         # jobs share worker processes, and so their start-up
max-checksum-file-size: 100GB   # a file with a new date and the same contents reruns nothing
