"""``seqdesign interim``: the workflow, with a real trial's look as its target."""

from argparse import Namespace

from seqdesign.cli import run


def main(options: Namespace) -> int:
    return run.main(Namespace(study=options.study, snakemake=["interim", *options.snakemake]))
