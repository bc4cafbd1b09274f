"""Simulate a study and report on it: `snakemake --cores all [--configfile STUDY.yaml]`.

There is no `configfile:` directive, because Snakemake would merge a user's study into it.
"""

from seqdesign.pipeline.run import Run

RUN = Run(workflow)
JOB = RUN.command


wildcard_constraints:
    key="[0-9a-f]+",
    shard=r"\d+-\d+",


rule all:
    input:
        RUN.receipt("report"),
    localrule: True


include: "workflow/rules/trials.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/adaptive.smk"
include: "workflow/rules/report.smk"


onstart:
    RUN.start()


onsuccess:
    RUN.announce()
