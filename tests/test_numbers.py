"""Numbers, times and rates as people type them. Each right value is worked out by hand."""

import pytest
from pydantic import TypeAdapter, ValidationError

from seqdesign.spec.values import Count, Efficacy, Rate, Seed, Weeks, YearlyRate

KINDS = {"count": Count, "ve": Efficacy, "ratio": Rate, "seed": Seed, "time": Weeks}
READERS = {name: TypeAdapter(kind) for name, kind in {**KINDS, "rate": YearlyRate}.items()}


@pytest.mark.parametrize(
    ("kind", "right", "spellings"),
    [
        ("count", 1900, "1 900|1_900|1'900|1\u2019900|1\u202f900|\uff11\uff1900|1900.0|1.9e3"),
        ("count", 1_000_000, "1 000 000|1_000_000|10^6|10\u2076"),
        ("seed", 2**63 - 1, "9223372036854775807|9_223_372_036_854_775_807"),
        ("ve", -0.5, "\u20130.5|\u20140.5|\u22120.5|\u201150 %|\uff0d0\uff0e5|-1/2"),
        ("ve", 0.07, "7%|7\uff05|7 percent|7 per cent|\u201c7%\u201d|\u200b0.07|7/100"),
        ("ve", 1 / 3, "1/3|1 / 3|\u2153|33 1/3%"),
        ("ratio", 0.0001, "1e-4|1E\u20134|1 x 10^-4|1\u00d710\u207b\u2074"),
        ("time", 78, "1\u00bd years|1 1/2 years|3/2 y|18\u2009months|546 days"),
        ("time", 13 / 3, "13/3|52/12|1 month|1/12 year"),
        ("rate", 0.04, "0.04|4%|4/100|4% a year|4%/yr|4% annually|0.04 per person-year"),
        ("rate", 0.04, "4 per 100 person-years|4/100 PY|4/100py|4 cases per 100 person\u2013years"),
        ("rate", 0.04, "40 per 1,000 person years|40 per 1.000 PYs|4 per 100 people per year"),
        ("rate", 0.04, "4 000 per 100 000 patient-years|4000 per 100,000 py|4000/100k py"),
        ("rate", 0.06, "0.5% per month|0.5% monthly|5 per 1000 person-months"),
        ("rate", 0.052, "0.1% a week"),
    ],
)
def test_every_spelling_gives_the_very_same_number(kind, right, spellings):
    for text in spellings.split("|"):
        assert READERS[kind].validate_python(text) == right, text


@pytest.mark.parametrize(
    ("kind", "typed", "words"),
    [
        ("count", "1,900", "separates thousands. Write 1900."),
        ("count", "10.000", "Write 10000, or 10 if"),
        ("count", "1.200", "Write 1200"),
        ("count", "1.000.000", "Write 1000000."),
        ("count", "1000/500", "a whole number"),
        ("count", "19 00", "several values"),
        ("count", [100, 200], "under grid"),
        ("ve", "0,125", "decimal comma. Write 0.125."),
        ("ve", "12,5 %", "Write 12.5 %."),
        ("ve", "0.3, 0.5", "several values"),
        ("ve", "0.3,0.5", "several values"),
        ("ve", "0.3\u20130.5", "a range"),
        ("ve", "\u2013 0.3", "space after its dash"),
        ("ve", "1/0", "cannot be read"),
        ("ve", "4 per 100 person-years", "cannot be read"),
        ("ratio", "4% a year", "cannot be read"),
        ("time", "1,095 days", "1.095 days if it is a decimal comma, or 1095 days"),
        ("time", "1.095 days", "Write 1095"),
        ("time", "6/12", "6 months"),
        ("rate", "4,5 per 100 person-years", "Write 4.5 per 100"),
        ("rate", "1.200 per 100,000 person-years", "Write 1200"),
        ("rate", "4 per 100", "4 per 100 person-years"),
        ("rate", "20% per 10 years", "cannot be read"),
        ("rate", "4% per 100 person-years", "cannot be read"),
        ("rate", "-4 per 100 person-years", "at least 0"),
    ],
)
def test_a_doubtful_number_is_refused_with_its_cause(kind, typed, words):
    with pytest.raises(ValidationError) as caught:
        READERS[kind].validate_python(typed)
    assert words in str(caught.value.errors()[0]["ctx"]["error"])
