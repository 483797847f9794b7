"""Times as people type them."""

import re
from datetime import date, datetime, time, timedelta

FORMS = (
    "2025-03-14, '2025-03-14 09:30', 2025-03-14T09:30Z, 09:30, today, yesterday, now,"
    " or an age like 90s, 15min, 2h, 3d or 1w"
)
_UNITS = {
    name: seconds
    for seconds, names in {
        1: "s sec second",
        60: "m min minute",
        3600: "h hr hour",
        86400: "d day",
        604800: "w week",
    }.items()
    for name in names.split()
}
_AGE = re.compile(rf"([0-9]+(?:\.[0-9]+)?) ?({'|'.join(_UNITS)})(?:(?<=[a-z]{{2}})s)?(?: ago)?")
_DAYS_AGO = {"today": 0, "yesterday": 1}
_LATEST = 1e11


def parse_moment(text: str, now: float, *, end: bool = False) -> float:
    """Seconds since 1970. A day alone means its start, or with `end` its end."""
    try:
        moment = _parse(" ".join(text.lower().split()), now, end)
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{text[:60]!r} is no time; write {FORMS}") from None
    return min(max(moment, 0), _LATEST)


def _parse(text: str, now: float, end: bool) -> float:
    if text == "now":
        return now
    if age := _AGE.fullmatch(text):
        return now - float(age[1]) * _UNITS[age[2]]
    if re.fullmatch(r"[0-9]{9,11}(\.[0-9]+)?", text):  # as SECoP gives it
        return float(text)
    if re.match("[0-9]{1,2}:", text):
        text = f"today {text}"
    day, clock = [*re.split("(?<=[0-9])t| ", text, maxsplit=1), ""][:2]
    if day in _DAYS_AGO:
        midnight = date.fromtimestamp(now) - timedelta(_DAYS_AGO[day])
    else:
        midnight = date.fromisoformat(day)
    if not clock:
        return datetime.combine(midnight + timedelta(end), time()).timestamp()
    clock = re.sub("^([0-9]):", r"0\1:", clock).replace(" ", "").replace("utc", "z")
    return datetime.combine(midnight, time.fromisoformat(clock.upper())).timestamp()
