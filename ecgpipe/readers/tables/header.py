"""What the lines above a table's samples say: the sampling rate, and each column's name and unit.

This one reading serves the exports of watches, straps, boards and scripts, which have no reader of their own.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from unicodedata import normalize

from ecgpipe._helpers.units import mv_per, seconds_per
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.leads import is_ecg_lead, is_standard_lead
from ecgpipe.readers.tables.cells import is_clock, is_number
from ecgpipe.readers.tables.grid import SPACES
from ecgpipe.recording import MAX_FS_HZ

_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?|\.\d+)"
# What may stand between a key and its value: a unit in brackets or after an underscore, and punctuation.
_BETWEEN = r"(?:[\s_]*[(\[](?P<key_unit>[^)\]]*)[)\]]|[\s_](?:in )?(?P<key_suffix>k?hz|[muμ]?s)\b)?[\s\"':=,;|]*"
_RATE_KEY = (
    r"sampl(?:e|ing)?[\s_.-]*(?:rate|freq(?:uency)?)|samples?[\s_]*(?:per[\s_]*|/)s(?:ec(?:ond)?)?|(?:scan|acquisition)"
    r" rate|fs|sfreq|srate|abtast(?:rate|frequenz)|messrate|[ée]chantillonnage|muestreo|campionamento|amostragem"
    r"|дискретизации|采样(?:率|频率)|サンプ(?:ル|リング)(?:レート|周波数)|^\W*(?:rate|freq(?:uency)?)"
)
_INTERVAL_KEY = r"sampl(?:e|ing)?[\s_.-]*(?:interval|period)|time[\s_]*step|^\W*(?:interval|delta[\s_]?[xt]|dt)"
_RATE_AFTER_KEY = re.compile(rf"(?<![a-z])(?:{_RATE_KEY}){_BETWEEN}{_VALUE}\s*(?P<unit>[^\W\d]*)")
_INTERVAL_AFTER_KEY = re.compile(rf"(?<![a-z])(?:{_INTERVAL_KEY}){_BETWEEN}{_VALUE}[\s,;]*(?P<unit>[^\W\d]*)")
# Watches write the unit out, under a key in the owner's language. Filters are given in "Hz".
_RATE_BY_UNIT = re.compile(
    rf"(?:(?<![\d.,])|(?<=\D,)){_VALUE}\s*(?P<unit>hertz|herz|hercios?|герц\w*|赫兹|赫茲|ヘルツ|헤르츠|sps\b"
    r"|(?:samples|points)\s*(?:/|per )\s*s)"
)
_SAMPLED_AT = re.compile(rf"(?:sampled|recorded) at {_VALUE}\s*(?P<unit>k?hz)")
_INTERVAL_BY_UNIT = re.compile(rf"{_VALUE}\s*(?P<unit>[^\W\d]+)\s*/\s*sample")
_ABOUT_FILTERS = re.compile(r"filt|pass|notch|band|cut|mains")
_ANY_FREQUENCY = re.compile(r"\d\s*k?hz")

_UNIT_KEY = re.compile(
    r"(?:y[\s_]?|signal |data |ecg[\s_])?(?:units?(?:[\s_]?(?:label|name))?|einheit|unit[éà]|unidade?)"
)
_NAME_KEY = re.compile(r"(?:channel|signal|column|lead)[\s_]?(?:titles?|names?|labels?)|labels?|leads?|columns")
_KEY_AND_VALUES = re.compile(r"[#%/;*\s\"']*([^\W\d][^:=,;\t\"]{0,40}?)[\s\"']*(?::=|[:=,;\t])(.*)")
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[\s_/,]+(\w+))")
_PERSONAL = re.compile(r"name|patient|subject|birth|dob|mrn|\bid\b|:", re.IGNORECASE)
_CAPITALISED = r"(?!Ecg|Ekg|Lead|Chan|Raw|Sig|Wave|Data|Input|Filt)[A-Z][a-z]+"
_FIRST_AND_LAST_NAME = re.compile(rf"\b{_CAPITALISED} {_CAPITALISED}\b")
_LONGEST_NAME, _LONGEST_UNIT = 48, 11
# Only so much of a line is searched, since it may be a whole lead.
_SEARCHED_CHARACTERS = 1000
# An interval of four digits gives a rate within this share of the one that is meant.
_INTERVAL_ROUNDING = 2e-4
# Lines that only mark the header's bounds.
_MARKER_LINE = re.compile(r"\W*(sep=.*|data|end.?of.?header)\W*")
# OpenBCI's boards write these columns in microvolts without saying so.
_MICROVOLT_COLUMN = re.compile(r"EXG Channel \d+")


@dataclass(frozen=True)
class Column:
    """`shown` is False for a name that may be a person's."""

    name: str = ""
    unit: str = ""
    shown: bool = True


@dataclass(frozen=True)
class Header:
    """`rates_hz` has each different rate that is stated; `frequency_line` is a line with some other frequency."""

    columns: list[Column]
    rates_hz: list[float]
    highpass_hz: float | None
    frequency_line: int | None


def _rate_hz(text: str, is_kilohertz: bool) -> float:
    rate = float(text.replace(",", "."))
    # "1,000" may mean one or a thousand, and only the second is a rate at which an ECG is sampled.
    has_thousands_mark = re.fullmatch(r"\d\d?,\d{3}", text) and 1000 * rate <= MAX_FS_HZ
    if is_kilohertz or has_thousands_mark:
        return 1000 * rate
    return rate


def rate_of_interval(interval_s: float) -> float:
    """Intervals are written with few digits, so 0.002778 s stands for 360 Hz."""
    rate = 1 / interval_s
    return float(round(rate)) if abs(round(rate) / rate - 1) < _INTERVAL_ROUNDING else rate


def stated_rate_hz(line: str) -> float | None:
    """The sampling rate that one line of a header states, as a rate or as an interval."""
    line = normalize("NFKC", line[:_SEARCHED_CHARACTERS]).casefold()
    if found := _RATE_AFTER_KEY.search(line):
        units = (found["unit"], found["key_unit"], found["key_suffix"])
        if "bpm" not in units:
            return _rate_hz(found["value"], "khz" in units) or None
    if found := _INTERVAL_AFTER_KEY.search(line) or _INTERVAL_BY_UNIT.search(line):
        parts = found.groupdict()
        unit = parts["unit"] or parts.get("key_unit") or parts.get("key_suffix") or ""
        # LabVIEW's Delta_X is in seconds.
        unit_s = seconds_per(unit) or (1.0 if "delta_x" in line else None)
        interval = float(found["value"].replace(",", "."))
        if unit_s and 1e-9 < interval < 1e9:
            return rate_of_interval(interval * unit_s)
    found = _SAMPLED_AT.search(line)
    if not found and not _ABOUT_FILTERS.search(line):
        found = _RATE_BY_UNIT.search(line)
    if not found:
        return None
    return _rate_hz(found["value"], found["unit"] == "khz") or None


def first_stated_rate_hz(lines: Iterable[str]) -> float | None:
    for line in lines:
        if rate_hz := stated_rate_hz(line):
            return rate_hz
    return None


def name_and_unit(label: str) -> tuple[str, str]:
    """Split a label such as "II (mV)" or "ecg_uV". The unit is empty if the label has none."""
    label = " ".join(normalize("NFKC", label).split()).strip("#%'\" ")
    parts = _NAME_AND_UNIT.fullmatch(label[:200])
    if not parts or not parts[1]:
        return label, ""
    name, bracketed, last_word = parts.groups()
    if bracketed:
        # What stands in brackets is a unit, unless it is the lead, as in "ECG (II)", or a filter's band.
        is_something_else = is_ecg_lead(bracketed) or _ANY_FREQUENCY.search(bracketed.casefold())
        if mv_per(bracketed) or not is_something_else:
            return name, bracketed
    elif last_word and mv_per(last_word):
        is_lead_v = last_word == "V" and name.casefold() == "lead"
        if not is_lead_v:
            return name, last_word
    return label, ""


def _listed(line: str, width: int) -> tuple[str, list[str]]:
    """For a line such as "Unit,µV" or "# Labels:= ECG": whether it lists "units" or "names", and the list."""
    parts = _KEY_AND_VALUES.fullmatch(line)
    if not parts:
        return "", []
    key = parts[1].casefold()
    values = [value.strip("\"'[] ") for value in re.split(r"[,;\t]", parts[2]) if value.strip("\"'[] ")]
    if len(values) == 1 and width > 1 and len(values[0].split()) == width:
        values = values[0].split()
    if not values:
        return "", []
    # Above a single column the key may be in any language, since the value speaks for itself.
    is_lone = width == 1 and len(values) == 1
    if mv_per(values[0]) and (is_lone or _UNIT_KEY.fullmatch(key)):
        return "units", values
    if _UNIT_KEY.fullmatch(key) and len(values) in (width, width - 1) and not any(map(is_ecg_lead, values)):
        return "units", values
    if is_lone and is_standard_lead(values[0]) and not _PERSONAL.search(key):
        return "names", values
    if _NAME_KEY.fullmatch(key) and len(values) in (width, width - 1) and not all(map(is_number, values)):
        # "Lead,II,V5" may as well be a row that names the columns; it then comes to the same.
        return "names", values
    return "", []


def _names_a_lead(row: list[str]) -> bool:
    return any(is_ecg_lead(name_and_unit(cell)[0]) and not mv_per(cell.strip("()[] ")) for cell in row)


def _padded(cells: list[str], width: int) -> list[str]:
    """Exactly `width` cells."""
    return [*cells, *[""] * width][:width]


def _names_and_units(rows: list[list[str]], width: int) -> list[tuple[str, str]]:
    """From the row above the samples, or from the two above them if the lower one has the units."""
    if not rows:
        return [("", "")] * width
    lower = _padded(rows[-1], width)
    units = [cell.strip("()[]'\" ") for cell in lower]
    if len(rows) > 1 and not _names_a_lead(lower):
        upper = _padded(rows[-2], width)
        could_be_units = _names_a_lead(upper) and all(len(unit) <= _LONGEST_UNIT for unit in units)
        if could_be_units or any(map(mv_per, units)):
            labels = []
            for label, unit_below in zip(upper, units, strict=True):
                name, own_unit = name_and_unit(label)
                if mv_per(own_unit):
                    labels.append((name, own_unit))
                else:
                    labels.append((name, unit_below.strip("-") or own_unit))
            return labels
    # A lone "V" may name a chest lead.
    has_only_units = all(mv_per(unit) or seconds_per(unit) for unit in units) and units != ["V"]
    if has_only_units:
        # A unit of time stands as its column's name, which marks that as the column of times.
        return [("", unit) if mv_per(unit) else (unit, "") for unit in units]
    return [name_and_unit(label) for label in lower]


def _can_name_columns(row: list[str], width: int, delimiter: str | None) -> bool:
    """A title or a comment has another number of cells than the table has columns."""
    filled = [cell for cell in row if cell.strip("#% ")]
    if width == 1:
        return True
    if any(is_clock(cell) or "=" in cell for cell in filled):
        return False
    if delimiter == SPACES:
        return len(filled) == width
    return len(filled) > 1 or len(row) == width


def _is_safe_to_show(name: str, width: int) -> bool:
    """A title right above the samples looks like a row of names, and may hold the patient's."""
    if len(name) > _LONGEST_NAME or _PERSONAL.search(name) or _FIRST_AND_LAST_NAME.search(name):
        return False
    if width == 1:
        return is_standard_lead(name) or (is_ecg_lead(name) and bool(re.fullmatch(r"\w{1,12}( \w?\d+)?", name)))
    return is_ecg_lead(name) or " " not in name or bool(re.search(r"\d$", name))


def _rejoined(row: list[str], width: int) -> list[str]:
    """Names that were split at their spaces, as in "# Lead I Lead II"."""
    cells = [cell for cell in row if cell.strip("#% ")]
    if len(cells) > width:
        return re.findall(r"(?i)(?:(?:ecg|lead|channel) )*\S+(?: [(\[].*?[)\]])?", " ".join(cells))
    return cells


def read_header(rows: list[list[str]], width: int, delimiter: str | None) -> Header:
    """From the rows above the samples of a table that has `width` columns."""
    rates_hz, lists, other_rows = [], {}, []
    highpass_hz = frequency_line = None
    for number, row in enumerate(rows):
        line = (" " if delimiter == SPACES else "\t").join(row).strip()
        if highpass_hz is None and re.search(r"\d|filt|pass", line.casefold()):
            highpass_hz = highpass_in_text(line[:_SEARCHED_CHARACTERS])
        kind, values = _listed(line, width)
        if rate_hz := stated_rate_hz(line):
            rates_hz.append(rate_hz)
        if kind:
            lists[kind] = values
            continue
        states_only_a_rate = rate_hz and (width == 1 or not _names_a_lead(row))
        is_mostly_numbers = sum(map(is_number, row)) > len(row) / 2
        is_layout = not line.strip("-=_*#% \t") or _MARKER_LINE.fullmatch(line.casefold())
        if states_only_a_rate or is_mostly_numbers or is_layout:
            continue
        other_rows.append(_rejoined(row, width) if delimiter == SPACES else row)
        if _ANY_FREQUENCY.search(line.casefold()) and not _ABOUT_FILTERS.search(line.casefold()):
            frequency_line = number

    has_row_of_names = bool(other_rows) and _can_name_columns(other_rows[-1], width, delimiter)
    labels = _names_and_units(other_rows if has_row_of_names else [], width)
    row_names_leads = width > 1 and _names_a_lead([name for name, _ in labels])
    if "names" in lists and not row_names_leads:
        # A list that is one short leaves out the column of times.
        labels = [name_and_unit(name) for name in ["", *lists["names"]][-width:]]
    units = lists.get("units", [""])
    # One unit holds for all columns. A short list belongs to the last ones.
    units = units * width if len(units) == 1 else [*[""] * width, *units][-width:]

    is_personal = any(re.fullmatch(r"(patient|subject)?\W*name\W*|patient\W*", name.casefold()) for name, _ in labels)
    columns = []
    for (name, own_unit), listed_unit in zip(labels, units, strict=True):
        unit = own_unit or listed_unit
        if not unit and _MICROVOLT_COLUMN.fullmatch(name):
            unit = "uV"
        shown = _is_safe_to_show(name, width) and (is_standard_lead(name) or not is_personal)
        columns.append(Column(name, unit, shown))
    return Header(columns, list(dict.fromkeys(rates_hz)), highpass_hz, frequency_line)
