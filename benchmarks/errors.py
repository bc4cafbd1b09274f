"""The family-wise error of adaptive examples: errors.py TRIALS EXAMPLE...

Runs the scenarios that have a true null hypothesis, each with its own seed.
"""

import math
import sys

import seqdesign
from seqdesign.adaptive import run
from seqdesign.adaptive.loading import design_of
from seqdesign.store.home import EXAMPLES


def main(trials: str, *examples: str) -> None:
    for name in examples:
        study = seqdesign.load_study(EXAMPLES / f"{name}.yaml")
        for number, scenario in enumerate(study.scenarios):
            if (design := design_of(study, number)).true_nulls:
                error = run(design, int(trials), scenario.seed + number)["family_wise_error"].mean()
                spread = math.sqrt(error * (1 - error) / int(trials))
                print(
                    f"{name} {scenario.adaptive.arguments}, true nulls {list(design.true_nulls)}: "
                    f"{error:.2%} ± {spread:.2%} against {design.alpha:.1%}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
