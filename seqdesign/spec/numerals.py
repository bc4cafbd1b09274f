"""Read a number and its unit as people type them, or paste them from a document."""

import re
import unicodedata
from fractions import Fraction

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63"
_INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u2060\ufeff"
_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
_PLAIN = {**dict.fromkeys(map(ord, _DASHES), "-"), **dict.fromkeys(map(ord, _INVISIBLE))}
_RAISED = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")
_VULGAR = re.compile("[\u00bc-\u00be\u2150-\u215e]")

LONGEST = 200  # characters that are worth searching for a number's meaning
_DECIMAL = r"(?:\d{1,400}\.?\d{0,400}|\.\d{1,400})"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)(?:(?:(?P<units>\d{{1,9}}) )?(?P<top>{_DECIMAL}) ?/ ?(?P<bottom>{_DECIMAL})"
    rf"|(?P<decimal>{_DECIMAL})(?:(?:e| ?[x\u00d7*] ?10\^)(?P<power>[-+]?\d{{1,3}}))?)"
    r" ?(?P<unit>[a-z%]*)"
)
_GROUPED = re.compile(r"(?<![\d._'\u2019])[1-9]\d{0,2}([ _'\u2019])\d{3}(?:\1\d{3})*(?![\d/])")
_DOTTED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")

# What a unit multiplies by. Times are in weeks.
PERCENT = dict.fromkeys(("%", "percent"), Fraction(1, 100))
TIMES = {
    **dict.fromkeys(("d", "day", "days"), Fraction(1, 7)),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), Fraction(1)),
    **dict.fromkeys(("mo", "mos", "month", "months"), Fraction(52, 12)),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), Fraction(52)),
}
UNITS = {"": Fraction(1), **PERCENT, **TIMES}

_RATE = re.compile(
    r"(?P<count>.+?)(?: (?:case|infection|event|dropout)s?)?(?: ?/ ?| per | an? | each )"
    r"(?P<among>1(?:[,. _'\u2019]?0){1,9}k?|1k)? ?"
    r"(?P<people>(?:person|people|participant|patient|subject)s?(?:[- ]| per | a | ?/ ?)?|p)?"
    rf"(?P<unit>{'|'.join(TIMES)})"
)
_PERIODS = {
    r"annually|yearly|per annum|p\.a\.": "per year",
    "monthly": "per month",
    "weekly": "per week",
    "daily": "per day",
}


def tidy(text: str) -> str:
    """The text with the dashes, spaces and characters of a keyboard, and no curly quotes around."""
    # Alone, NFKC would turn 1½ into 11/2 and 10² into 102.
    text = _RAISED.sub(r"^\g<0>", _VULGAR.sub(r" \g<0>", text))
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN).replace("\u2044", "/")
    return " ".join(text.split()).strip(f"{_QUOTES} ")


def bare(text: str) -> str:
    """A word without its case and punctuation."""
    return re.sub(r"[\W_]", "", tidy(text).casefold())


def quantity(text: str) -> tuple[Fraction, str] | None:
    """The exact number in the text and its unit, if that is all it holds."""
    text = tidy(text).lower().replace("per cent", "%")
    text = _GROUPED.sub(lambda group: group[0].replace(group[1], ""), text)
    match = _NUMBER.fullmatch(re.sub(r"^10\^", "1e", text))
    if not match or match["unit"] not in UNITS:
        return None
    if match["decimal"]:
        size = Fraction(match["decimal"]) * Fraction(10) ** int(match["power"] or 0)
    elif bottom := Fraction(match["bottom"]):
        size = int(match["units"] or 0) + Fraction(match["top"]) / bottom
    else:
        return None
    return -size if match["sign"] == "-" else size, match["unit"]


def yearly_rate(text: str) -> Fraction | None:
    """Events a person-year, from text such as ``4 per 100 person-years`` or ``0.5% a month``."""
    text = tidy(text).lower()
    for word, period in _PERIODS.items():
        text = re.sub(word, period, text)
    match = _RATE.fullmatch(re.sub(r"\bpys\b", "py", text)) if len(text) < LONGEST else None
    count = quantity(match["count"]) if match else None
    if not match or not count or count[1] in TIMES:
        return None
    among = int(re.sub(r"\D", "", (match["among"] or "1").replace("k", "000")))
    if among > 1 and (count[1] or not match["people"]):
        return None  # 20% per 10 years is a risk, and 4% per 100 is divided twice
    if among > 1000 and _DOTTED.fullmatch(match["count"]):
        raise ValueError(dot_advice(match["count"]))
    return count[0] * UNITS[count[1]] / among * TIMES["year"] / TIMES[match["unit"]]


def dot_advice(text: str) -> str | None:
    """What to write for a number such as ``10.000``, whose dot may separate thousands."""
    if not _DOTTED.fullmatch(text := tidy(text)):
        return None
    advice = f"has a dot that may separate thousands. Write {text.replace('.', '')}"
    return f"{advice}." if text.count(".") > 1 else f"{advice}, or {float(text):g} if it does not."


def comma_advice(text: str, whole: bool) -> str:
    """What to write for a number with a comma in it."""
    joined, pointed = text.replace(",", ""), text.replace(".", "").replace(",", ".", 1)
    if not re.match(r"[-+]?[1-9]\d{0,2}(,\d\d)*(,\d{3})+(?![\d,])", text):
        if whole:
            return "has a comma. Write one whole number, or a list in brackets."
        return f"has a decimal comma. Write {pointed}."
    if whole or text.count(",") > 1 or "." in text:
        return f"has a comma that separates thousands. Write {joined}."
    return (
        f"has a comma. Write {pointed} if it is a decimal comma, or {joined} if it separates "
        "thousands."
    )


def why_unreadable(text: str, whole: bool) -> str | None:
    """The cause and the cure, where text is not a number for a reason that is often seen."""
    text = tidy(text[:LONGEST])
    number = rf"[-+]?\.?\d[\d.]*(?: ?(?:{'|'.join((*PERCENT, *TIMES))}))?"
    several = re.search(r", |\..*,.*\.|,.*\..*,|^-?0,0\.", text)
    if re.match(r"[-+]?\d[\d.]*,\d+(,\d\d\d?)*(?![\d,])", text) and not several:
        return comma_advice(text, whole)
    if re.match(rf"(c?\()?{number}[,; ] ?-?\.?\d", text):
        return "holds several values. Put commas between them and brackets around: [a, b]."
    if re.fullmatch(rf"{number} ?(-|to|:) ?{number}", text):
        return "is a range or a ratio. Write one number, or list each value: [a, b]."
    if re.match(r"- \.?\d", text):
        return "has a space after its dash. Remove it for a minus sign; a list is [a, b]."
    return dot_advice(text)
