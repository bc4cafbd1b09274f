# A real trial's look at the study's `data`: `snakemake interim`. Each look has a folder named for
# its cutoff, and a report that is made again keeps the one before it.

LOOK = f"{RUN.folder}/interim/{{cutoff}}"


rule interim:
    """Make the reports of this look, and say where they are."""
    input:
        INTERIM.receipts,
    log:
        f"{RUN.folder}/logs/interim.log",
    localrule: True
    run:
        INTERIM.announce(log[0])


rule open_report:
    """Enrollment, incidence, dropout and the forecast, from the data without their arms."""
    output:
        f"{LOOK}/open/.done",
    log:
        f"{RUN.folder}/logs/open_report.{{cutoff}}.log",
    localrule: True
    run:
        INTERIM.report(output[0], log[0])


rule closed_report:
    """What the plan says of each arm. Even its log stays in closed/."""
    output:
        f"{LOOK}/closed/.done",
    log:
        f"{LOOK}/closed/job.log",
    localrule: True
    run:
        INTERIM.report(output[0], log[0])
