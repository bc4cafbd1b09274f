# These files keep their names when the study changes, so each rule also makes a receipt that is
# named for its key. Which tables and figures there are is known only once they are made.
# `update` keeps Snakemake from deleting a file first, since the user may have edited it.

FOLDER = RUN.folder


rule tables:
    """Summarize every scenario."""
    input:
        RUN.summarized,
    output:
        RUN.receipt("tables"),
        update(report(f"{FOLDER}/tables/characteristics.csv", category="Results")),
    log:
        f"{FOLDER}/logs/tables.log",
        f"{FOLDER}/logs/tables.benchmark.tsv",
    localrule: True
    run:
        RUN.step("tables", log)


rule figures:
    """Draw the figures, as PNG and PDF."""
    input:
        RUN.receipt("tables"),
    output:
        RUN.receipt("figures"),
    log:
        f"{FOLDER}/logs/figures.log",
        f"{FOLDER}/logs/figures.benchmark.tsv",
    threads: 4
    localrule: True
    run:
        RUN.step("figures", log, threads)


rule report:
    """Run the notebook, write it as HTML, Word and LaTeX, and record the provenance."""
    input:
        RUN.receipt("figures"),
        RUN.cached,
    output:
        RUN.receipt("report"),
        update(report(f"{FOLDER}/report.html", category="Results")),
        update(f"{FOLDER}/report.docx"),
        update(f"{FOLDER}/report.ipynb"),
    log:
        f"{FOLDER}/logs/report.log",
        f"{FOLDER}/logs/report.benchmark.tsv",
    localrule: True
    run:
        RUN.step("report", log)
