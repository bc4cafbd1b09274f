"""A report's content follows from the study, and its figures show its numbers."""

import re
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from builders import SMALL, changed
from reporting import SIZES, adaptive_study, content_of

import seqdesign
from seqdesign.adaptive import summary
from seqdesign.naming import setting
from seqdesign.pipeline.slices import stage_entries
from seqdesign.report.compose import compose
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.drawing import plot
from seqdesign.report.lookup import Lookup
from seqdesign.report.outline import SECTIONS

SPENDING = {"kind": "pocock"}


def test_a_count_in_the_grid_is_no_percentage():
    assert setting("monitoring.min_at_risk", 50) == "50"
    assert setting("trial.incidence", {"risk": 0.1, "in": 52}) == "10% in 1 year"


@pytest.mark.parametrize(
    ("looks", "note", "n_marks"),
    [
        (None, r"at the end, about \d+ events", 1),
        ({"events": [20, 40]}, "at 20, 40 events", 2),
        ({"control_events": [10, 20]}, "at 10, 20 control events", 2),
        ({"times": [30, 60]}, r"by date, about \d+, \d+ events", 2),
        ({"events": [20, 800, 900]}, r"mostly ends short of plan, at about \d+ events", 2),
    ],
)
def test_the_time_line_says_what_calls_each_look(looks, note, n_marks):
    rule = {"looks": looks, "levels": [0.005] * len(*looks.values())} if looks else {}
    content = content_of(SMALL, {"monitoring": {"efficacy": rule}, "analyses": None})
    lane = named(content, "design")[1].panels[-1]
    assert re.fullmatch(note, lane.note)
    assert len(lane.series[0].x) == n_marks
    assert "succeeds by showing that VE is above 0%" in content.findings[1]


def test_no_median_is_drawn_where_most_trials_never_get_there():
    rows = [Series("", [1, 2, 3, 4, 5], [0]), Series("", [1, 2, *[np.inf] * 3], [1])]
    canvas = plot(Figure("", "", "ranges", "", "", [Panel("", rows, ["a", "b"])]))
    [medians] = [line for line in canvas.axes[0].lines if line.get_marker() == "|"]
    np.testing.assert_equal(medians.get_xdata(), [3, np.nan])


def named(content, name):
    """An exhibit's numbers, and its first figure."""
    [exhibit] = [exhibit for exhibit in content.exhibits if exhibit.name == name]
    return pd.DataFrame(exhibit.numbers), next(iter(exhibit.figures), None)


def assert_tidy(figure):
    """No text runs off the canvas, and no two of its labels overlap."""
    canvas = plot(figure)
    canvas.draw_without_rendering()
    texts = [*canvas.texts, *canvas.legends]
    for axes in canvas.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
    shown = [t for t in texts if t.get_visible() and getattr(t, "get_text", lambda: 1)()]
    boxes = [text.get_window_extent().padded(-1.5) for text in shown]
    for k, box in enumerate(boxes):
        assert all(canvas.bbox.contains(*c) for c in box.corners()), (figure.name, shown[k])
        assert not box.count_overlaps(boxes[:k]), (figure.name, shown[k])
    assert not figure.compact or canvas.get_figheight() < 2.6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["150 participants in the control arm", "at VE 50%"]),
        ({"grid": {"trial.arm_size": [50, 100, 150]}}, ["Active arm size", "25.0% of the pair"]),
        (
            {"grid": {"trial.incidence": [0, 0.2, 0.4], "trial.ve": [0, 1]}},
            ["Yearly incidence (%)"],
        ),
        ({"grid": {"monitoring.harm": [None, {}], "seed": [1, 2]}}, ["With harm none: none."]),
        (
            {"trial.ve": [0.5, 0.5, 0], "analyses.ranking.head_to_head": [[1, 2], 3]},
            ["Beats arm 3"],
        ),
        ({"monitoring": None, "analyses": None, "n_trials": 1}, ["Inconclusive"]),
        (
            {"monitoring.non_efficacy.looks": {"start": {"min_events": 9}, "every_weeks": 8}},
            ["Counts that the data decide"],
        ),
        (
            {"monitoring.efficacy": {"looks": {"events": [40, 900]}, "spending": SPENDING}},
            ["never"],
        ),
        (
            {
                "monitoring.efficacy": {
                    "looks": {"times": [30, 60]},
                    "spending": SPENDING | {"planned_events": 80},
                }
            },
            ["are those expected at", "By 30 weeks"],
        ),
        (
            {
                "trial.ve": 0,
                "monitoring": {"efficacy": {"looks": {"events": [20, 40]}, "case_split": [0, 12]}},
            },
            ["Exact"],
        ),
    ],
)
def test_any_study_gives_a_report_in_its_own_terms(changes, words):
    content = content_of(SMALL, changes)
    shown = [grid for exhibit in content.exhibits for grid in exhibit.grids]
    text = repr([content.design, content.findings, shown, [f.x_label for f in content.figures]])
    assert all(word in text for word in words), text
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert all(len(row) == len(grid.header) for grid in shown for row in grid.rows)
    assert len({grid.name for grid in shown}) == len(shown)
    names = [section.name for section in content.sections]
    assert names == [name for name in SECTIONS if name in names]
    for figure in (f for f in content.figures if f.compact or f.name == "paths"):
        assert_tidy(figure)


SPLITS = {
    "efficacy": {"looks": {"events": [20, 40, 60]}, "case_split": [3, 11, 21]},
    "non_efficacy": {"looks": {"events": [20, 40]}, "case_split": [11, 20]},
}


def test_every_kind_of_figure_is_tidy(two_keys):
    for figure in {figure.kind: figure for figure in two_keys.figures}.values():
        assert_tidy(figure)


def test_the_outcomes_of_each_row_are_drawn_end_to_end_up_to_100(two_keys):
    table, figure = named(two_keys, "outcomes")
    panels = plot(figure).axes
    assert [axes.get_title() for axes in panels] == [
        f"Active arm size {n}" for n in SIZES["trial.arm_size"]
    ]
    for axes, size in zip(panels, SIZES["trial.arm_size"], strict=True):
        boxes = [path.get_extents() for drawn in axes.collections for path in drawn.get_paths()]
        for row, (_, rows) in enumerate(table[table["trial.arm_size"] == size].groupby("scenario")):
            own = [box for box in boxes if box.containsy(row)]
            shares = rows.query("measure != 'power' and estimate > 0")["estimate"]
            assert sorted(box.width for box in own) == pytest.approx(sorted(100 * shares))
            assert [0, *(b.x1 for b in own)] == pytest.approx([*(b.x0 for b in own), 100])


def test_power_over_two_keys_is_a_heat_map_of_the_tables_values(two_keys):
    table = named(two_keys, "outcomes")[0].query("measure == 'power'")
    [axes] = plot(named(two_keys, "power_curve")[1]).axes
    assert [t.get_text() for t in axes.get_xticklabels()] == ["60", "90", "120", "150", "180"]
    assert [t.get_text() for t in axes.get_yticklabels()] == ["0%", "30%", "60%"]
    cells = sorted((t.get_position()[::-1], float(t.get_text())) for t in axes.texts)
    assert [value for _, value in cells] == pytest.approx(100 * table["estimate"].to_numpy())


def test_a_grid_too_large_for_the_first_page_says_what_it_holds_fixed():
    grid = {"trial.ve": [0, 0.3, 0.6], "seed": [1, 2, 3, 4], "trial.dropout": [0, 0.1, 0.2, 0.3]}
    keys = {
        "grid": grid,
        "n_trials": 1,
        "monitoring": {"efficacy": {}},
        "analyses": None,
        "trial.visits": None,
    }
    table, figure = named(content_of(SMALL, keys), "power_curve")
    [dropout] = set(table["trial.dropout"])
    assert f"at dropout {dropout:.0%} a year." in figure.caption
    assert len(table) == 12
    assert_tidy(figure)


def test_the_time_line_has_the_design_and_the_looks_when_simulated_trials_hold_them():
    enrollment = {"duration": 26, "change_at": [4, 8], "rates": [0.5, 0, 1]}
    monitoring = SPLITS | {"cohorts": {"late": {"lag": 2}}, "harm": {"counted_in": "late"}}
    keys = {"trial.enrollment": enrollment, "trial.ve": 0.3, "monitoring": monitoring}
    keys |= {"analyses": None, "n_trials": 2}
    rows = named(content_of(SMALL, keys), "design")[0]
    rows = rows.assign(start=rows["from_month"] * 52 / 12, end=rows["to_month"] * 52 / 12)
    [scenario] = seqdesign.load_study(changed(SMALL, keys)).scenarios
    periods = rows.query("lane == 'Enrollment'")
    assert periods["end"].tolist() == pytest.approx([4, 8, 26])
    entered = periods["entries_a_month"] * (periods["to_month"] - periods["from_month"])
    assert entered.tolist() == pytest.approx(np.array([0.1, 0, 0.9]) * sum(scenario.trial.sizes))
    last = rows.query("lane == 'Last participant'").set_index("part")["end"]
    assert last.to_dict() == pytest.approx({"Follow-up": 26 + scenario.trial.follow_up, "Lag": 28})

    never = {"efficacy": SPLITS["efficacy"] | {"case_split": [0, 0, 0]}}
    [free] = seqdesign.load_study(changed(SMALL, keys | {"monitoring": never})).scenarios
    looks = seqdesign.monitor(seqdesign.simulate(free.trial, 300, 1), free.monitoring).looks()
    expected = rows.query("lane == 'Efficacy'")["start"].tolist()
    assert looks.groupby("look")["time"].median().tolist() == pytest.approx(expected, rel=0.03)


def test_paths_are_the_first_trials_and_end_on_the_side_of_a_case_split_that_decided_them():
    keys = {"monitoring": SPLITS, "analyses": None, "grid": {"trial.ve": [0, 0.5]}}
    table, figure = named(content_of(SMALL, keys), "paths")
    assert [panel.title for panel in figure.panels] == ["VE 0%", "VE 50%"]
    assert set(table["trial"]) == set(range(8))
    [trial] = {s.trial.sizes for s in seqdesign.load_study(changed(SMALL, keys)).scenarios}

    def ve(split, events):
        return 100 * (1 - split / (events - split) * trial[0] / trial[1])

    lines = {
        rule: {n: ve(k, n) for n, k in zip(p["looks"]["events"], p["case_split"], strict=True)}
        for rule, p in SPLITS.items()
    }
    ended = set()
    for panel in figure.panels:
        drawn = {s.label: dict(zip(s.x, s.y, strict=True)) for s in panel.series}
        assert drawn["Efficacy: boundary"] == pytest.approx(lines["efficacy"])
        assert drawn["Non-efficacy: boundary"] == pytest.approx(lines["non_efficacy"])

        def verdict(events, y):
            if y >= lines["efficacy"].get(events, np.inf) - 1e-9:
                return "Efficacy"
            futile = y <= lines["non_efficacy"].get(events, -np.inf) + 1e-9
            return "Non-efficacy" if futile else "Inconclusive"

        for series in panel.series:
            verdicts = list(map(verdict, series.x, series.y))
            if series.role == "path":
                assert set(verdicts[:-1]) <= {"Inconclusive"}
            elif series.role == "end":
                assert set(verdicts) == {series.label.partition(":")[0]}
                ended |= set(verdicts)
    assert ended >= {"Efficacy", "Non-efficacy"}


def test_rules_on_different_cohorts_get_their_own_paths():
    looks = {"events": [30, 50], "counted_in": "all"}
    monitoring = {
        "cohorts": {"late": {"lag": 20}},
        "efficacy": {"looks": looks, "spending": SPENDING},
        "non_efficacy": {"looks": looks, "cohorts": ["late"], "upper_ve": 0.5},
    }
    table, figure = named(content_of(SMALL, {"monitoring": monitoring, "analyses": None}), "paths")
    pairs = set(zip(table["rule"], table["cohort"], strict=True))
    assert pairs == {("efficacy", "all"), ("non_efficacy", "late")}
    whole, late = (
        [s.x[0] for s in p.series if s.role in ("path", "boundary")] for p in figure.panels
    )
    assert set(whole) == {30}
    assert max(late) < 30


def test_a_figure_keeps_its_look_under_the_users_settings(two_keys):
    figure = replace(named(two_keys, "boundaries")[1], x_label="from $1 to $a^$")
    figure.panels = figure.panels[:1]

    def pixels(canvas):
        canvas.canvas.draw()
        return np.asarray(canvas.canvas.buffer_rgba())

    plain = pixels(plot(figure))
    with mpl.rc_context({"font.family": "serif", "font.size": 20, "xtick.color": "red"}):
        assert np.array_equal(pixels(plot(figure)), plain)


def test_an_adaptive_report_uses_the_studys_labels_and_unit_and_its_trials_do_not():
    labels = {"hazard_ratio": "true HR", "raised": "target raised", "interim": "first look"}
    study = adaptive_study(labels=labels | {"rasied": "x"}, time_unit="days")
    results = pd.DataFrame({"time_interim": [1.0, 2, 6], "time_final": [np.nan, 8, 8]})
    results = results.assign(raised=[True, False, False], rejected_active=True)
    content = compose(Lookup(study, [summary.summarize(results)] * 4))
    shown = repr([content.design, content.findings, content.grids, content.figures])
    for words in ("“first look”: 2.0 days", "Time (days)", "True HR", "“target raised”: 33.3%"):
        assert words in shown
    assert not re.search("hazard_ratio|interim|“raised", shown)
    [caution] = content.cautions
    assert re.fullmatch(r"adaptive.labels.rasied: .* Did you mean raised\?", caution)

    enrollment, _, final = named(content, "design")[1].panels
    assert enrollment.series[0].x == pytest.approx([0, 6, 6 + (400 - 6 * 6) / 12])
    assert final.note == "median 8.0 days, in 66.7% of trials"
    bare = adaptive_study(labels={}, time_unit=None)
    assert stage_entries(bare.scenarios[0], bare.files) == stage_entries(
        study.scenarios[0], study.files
    )
