"""The largest study that is accepted. Each limit is far above real use and catches a slip."""

FILE_BYTES = 1_000_000
NESTING = 20
VALUES = 200_000
PARTICIPANTS = 2_000_000
ACTIVE_ARMS = 50
TRIALS = 1_000_000
SCENARIOS = 2_000
JOBS = 100_000  # Snakemake plans one in about 3 ms and 15 kB
WEEKS = 5_200
VISITS = 10_000
LOOKS = 100
RUNNING_LOOKS = 5_000
CRITERION_LOOKS = 12  # over which a further criterion spends its error
CHANGE_POINTS = 1_000
EXACT_EVENTS = 10_000
STRATA = 100
CASE_KINDS = 20
MISSED_DOSE_VALUES = 16  # one bit each in a participant's per-protocol flags
DATA_BYTES = 200_000_000
SUBGROUPS = 20
SUBGROUP_LEVELS = 60
DATA_ROWS = 500_000
