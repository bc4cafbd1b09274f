"""Words for a real trial's cohorts and rules, which the reports and the messages share."""

import re

from seqdesign.interim.records import Records
from seqdesign.monitoring.cohorts import cohort_in_words
from seqdesign.spec.monitoring import Monitoring


def rule_name(name: str) -> str:
    return name.replace("_", "-")


def of_real_data(text: str, records: Records | None) -> str:
    """Reword the design's description of cohorts for the data.

    The share of missed doses is only the design's assumption, and lags may run from an origin.
    """
    text = re.sub(r"(per-protocol cohort) with \S+ missed doses", r"\1", text)
    if records and records.has_origins:
        since = f" from {records.headings['origin']}"
        return re.sub(r"after [\d.,]+ \w+ of follow-up", lambda lag: lag[0] + since, text)
    return text


def cohort_text(plan: Monitoring, name: str, records: Records | None) -> str:
    return of_real_data(cohort_in_words(plan, name), records)
