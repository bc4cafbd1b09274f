"""``seqdesign check``: validate a study, read its design back, and say what would run."""

import textwrap
from argparse import Namespace
from collections import Counter
from pathlib import Path

from seqdesign.cli.scenarios import chosen_scenario
from seqdesign.naming import scenario_name
from seqdesign.pipeline import checks, resources
from seqdesign.pipeline.corrections import corrections_since
from seqdesign.pipeline.plan import make_plan
from seqdesign.pipeline.settings import Settings
from seqdesign.report.text import printable
from seqdesign.spec.study import Study
from seqdesign.wording import plural


def main(options: Namespace) -> int:
    study = Settings(Path(options.study)).study()
    plan = make_plan(study)
    if options.scenario is not None and not study.is_adaptive:
        study.audit.insist_on(chosen_scenario(study, options.scenario))
    checks.check_study(study, options.study, plan.results / study.name)
    checks.warn(checks.name_clash(plan.results / study.name, Path(options.study)))
    checks.warn(corrections_since(plan.results / study.name, study, Path(options.study)))
    checks.warn(map(str, checks.lack_of_room(plan)))
    trials = plural(sum(scenario.n_trials for scenario in study.scenarios), "trial")
    print(f"{study.name} is valid: {plural(len(study.scenarios), 'scenario')}, {trials} in all.")
    for number, (scenario, planned) in enumerate(zip(study.scenarios, plan.scenarios, strict=True)):
        size = f" of {planned.participants:,} participants" if planned.participants else ""
        label = printable(scenario_name(study, number)) or "as designed"
        print(f"{number:5}  {label}: {plural(scenario.n_trials, 'trial')}{size}")

    if study.is_adaptive:
        _read_back_adaptive(study, options.scenario)
    else:
        from seqdesign.report.read_back import central, read_back

        shown = (
            central(study) if options.scenario is None else chosen_scenario(study, options.scenario)
        )
        print(f"\n{read_back(study, shown)}")

    to_run = list(plan.to_run())
    stages = Counter(entry.stage for entry, _ in to_run)
    listing = ", ".join(f"{count} {stage}" for stage, count in stages.items()) or "none"
    print(f"Jobs to run before the report: {listing}. Cached: {len(plan.jobs) - len(to_run)}.")
    if rows := sum(plan.participants[e.key] * len(s) for e, s in to_run if e.stage == "simulate"):
        disk = resources.readable_size(resources.disk_bytes(plan))
        print(f"To simulate: {rows:,} participants, about {disk} on disk.")
    return 0


def _read_back_adaptive(study: Study, chosen: int | None) -> None:
    """Print one scenario's design; by default the last, which the report's figures show."""
    from seqdesign.report.adaptive_text import describe_scenario

    scenario = len(study.scenarios) - 1 if chosen is None else chosen_scenario(study, chosen)
    label = printable(scenario_name(study, scenario)) or "as designed"
    print(f"\nThe design, as in scenario {scenario} ({label}):")
    for topic, lines in describe_scenario(study, scenario):
        lead, indent = f"  {topic:16}", " " * 18
        for line in map(printable, lines):
            wrapped = textwrap.wrap(line, 100 - len(indent), break_on_hyphens=False)
            print(lead + f"\n{indent}".join(wrapped))
            lead = indent
    print()
