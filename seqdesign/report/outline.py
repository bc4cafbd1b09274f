"""Every section that a study's report can have, in order: its name, and its heading.

A report has only those whose subject the study has. No heading depends on the study, so that a
notebook can be written for any.
"""

SECTIONS = {
    # Of a monitored study
    "outcomes": "Outcomes and power",
    "crossings": "Crossing probability by look",
    "several_arms": "Several arms",
    "reliability": "What the estimates rest on",
    "per_protocol": "Per-protocol power",
    "durations": "How long it takes",
    "at_decision": "At the decision",
    "accrual": "How fast events accrue",
    "events": "Numbers of events",
    "ranking": "Comparing the arms",
    "boundaries": "Monitoring boundaries",
    "paths": "A few trials against the boundaries",
    # Of an adaptive study
    "errors": "Errors and power",
    "saved": "Saved results",
    "milestones": "Milestones",
    "course": "The course of one trial",
    # Of either
    "published": "Comparison with published values",
}
