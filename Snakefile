"""Simulate a study and report on it: `snakemake --cores all [--configfile STUDY.yaml]`.

config/README.md says how to name the study, here or in a workflow that uses this one as a module.
There is no `configfile:` directive, because Snakemake would merge a user's study into it.
"""

from seqdesign.pipeline.interim import InterimRun
from seqdesign.pipeline.run import Run
from seqdesign.pipeline.signals import handle_sigterm_in_a_thread

RUN = Run(workflow, config)
INTERIM = InterimRun(workflow, config)


wildcard_constraints:
    key="[0-9a-f]+",
    shard=r"\d+-\d+",


rule all:
    """Make the report."""
    input:
        RUN.receipt("report"),
    localrule: True


include: "workflow/rules/trials.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/adaptive.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/interim.smk"


onstart:
    handle_sigterm_in_a_thread()


onsuccess:
    if not INTERIM.asked:
        RUN.announce()
