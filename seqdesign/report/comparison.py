"""Published values beside the study's own."""

from seqdesign.characteristics.montecarlo import pooled_error
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probability_cell
from seqdesign.report.lookup import Lookup, Point
from seqdesign.spec.probabilities import Label
from seqdesign.spec.published import match, read_published
from seqdesign.wording import number, plural, upper


def measure_name(measure: str) -> str:
    words = measure.replace("non_efficacy", "non-efficacy").replace("head_to_head", "head-to-head")
    return upper(
        words.replace("_stage", ", stage ")
        .replace("_by_look", " by look")
        .replace("_look", ", look")
        .replace("_", " ")
    )


def section(data: Lookup) -> tuple[Section, list[str]]:
    """The section, and what the main findings say of it."""
    study, exhibit = data.study, Exhibit("published", [])
    n_theirs, published = study.heading.published_n_trials, read_published(study)
    labels: list[list[Label]] = [[] for _ in study.scenarios]
    for key, row in data.characteristics.items():
        if key not in data.distributions and row["n_trials"]:
            labels[key[0]].append((row["measure"], row["arm"], row["detail"]))
    matches = match(study, published, labels)

    points, cells = [], []
    for item, scenario, (measure, arm, detail) in matches.found:
        row = data.characteristics[scenario, arm, measure, detail]
        error = pooled_error(row["estimate"], row["n_trials"], item.value, n_theirs)
        z = (row["estimate"] - item.value) / error if error else 0.0
        exhibit.numbers.append(
            {**data.identify(scenario), **row}
            | {"published": item.value, "difference_se": error, "difference_in_se": z}
        )
        points.append(Point(scenario, row["arm"]))
        shown = [number(100 * item.value, 1), probability_cell(row), number(z, 1)]
        name = measure_name(measure) + (f" ({detail})" if item.detail else "")
        cells.append([name, *shown])

    title = "Comparison with published values"
    missed = [
        f"These rows of {study.heading.published} match no result of this study, and are left "
        f"out: {matches.missed_lines()}."
    ] * bool(matches.missed)
    if not points:
        none = ["None of the published values is for a scenario and a measure of this study."]
        return Section(title, [], []), [*none, *missed] if published else []
    header, stubs = data.stubs(points)
    titles = [*header, "Measure", "Published", "This study", "Difference in standard errors"]
    rows = [stub + row for stub, row in zip(stubs, cells, strict=True)]
    caption = "Published and simulated probabilities, in percent."
    exhibit.grids = [Grid(caption, titles, rows, len(header) + 1)]
    sizes = [abs(row["difference_in_se"]) for row in exhibit.numbers]
    verdict = (
        f"Of {plural(len(sizes), 'published value')}, {sum(size <= 2 for size in sizes)} are "
        f"within 2 standard errors of this study’s; the largest difference is {max(sizes):.1f}."
    )
    text = (
        f"The values in {study.heading.published} each come from {number(n_theirs)} simulated "
        "trials. The standard error of a difference allows for the error of both sides, "
        "using their pooled proportion. By chance alone, about 1 in 20 differences exceeds 2."
    )
    return Section(title, [text, verdict, *missed], [exhibit]), [verdict]
