# Each rule's first output is a receipt named for its key; see seqdesign/pipeline/products.py.

FOLDER = RUN.folder


rule tables:
    """Summarize every scenario."""
    input:
        ancient(RUN.plan.files),
    output:
        RUN.receipt("tables"),
        report(f"{FOLDER}/tables/characteristics.csv", category="Results"),
    params:
        key=RUN.keys["tables"],
    log:
        f"{FOLDER}/logs/tables.log",
    benchmark:
        f"{FOLDER}/logs/tables.benchmark.tsv"
    localrule: True
    shell:
        "{JOB} {output[0]:q} {log:q}"


rule figures:
    """Draw the figures, as PNG and PDF."""
    input:
        RUN.receipt("tables"),
    output:
        RUN.receipt("figures"),
    log:
        f"{FOLDER}/logs/figures.log",
    benchmark:
        f"{FOLDER}/logs/figures.benchmark.tsv"
    threads: 4
    localrule: True
    shell:
        "SEQDESIGN_THREADS={threads} {JOB} {output[0]:q} {log:q}"


rule report:
    """Run the notebook, render it, and record the provenance."""
    input:
        RUN.receipt("figures"),
        ancient(RUN.plan.files),
    output:
        RUN.receipt("report"),
        report(f"{FOLDER}/report.html", category="Results"),
        f"{FOLDER}/report.ipynb",
    params:
        key=RUN.keys["report"],
    log:
        f"{FOLDER}/logs/report.log",
    benchmark:
        f"{FOLDER}/logs/report.benchmark.tsv"
    localrule: True
    shell:
        "{JOB} {output[0]:q} {log:q}"
