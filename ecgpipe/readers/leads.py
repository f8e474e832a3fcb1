"""Lead names under their usual spellings."""

import re
from collections.abc import Sequence
from unicodedata import normalize

# Each limb lead as a sum of I and II, by Einthoven's and Goldberger's relations.
LIMB_LEADS = {"I": (1, 0), "II": (0, 1), "III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}

# The codes of SCP-ECG, which DICOM and ISO 11073 share.
_LEAD_CODES = {1: "I", 2: "II", 16: "X", 17: "Y", 18: "Z", 19: "CC5", 20: "CM5", 61: "III", 62: "aVR", 63: "aVL"}
_LEAD_CODES |= {64: "aVF", 65: "-aVR", 66: "V8", 67: "V9", 68: "V8R", 69: "V9R"}
_LEAD_CODES |= {2 + chest: f"V{chest}" for chest in range(1, 8)}
_LEAD_CODES |= {8 + chest: f"V{chest}R" for chest in range(2, 8)}

_ECG_WORD = r"e[ck]g|экг|心电图?|心電図?"
_LEAD_WORD = (
    r"lead|ableitung|d[ée]riva(?:tion|ci[oó]n|zione|ção)|afleiding|avledning|отведение|导联|導程|誘導|リード|유도"
)
_DECORATION_BEFORE = re.compile(rf"^(mdc)?({_ECG_WORD})*({_LEAD_WORD})?(mll?(?=i|lead))?(lead)?")
_DECORATION_AFTER = re.compile(rf"({_ECG_WORD}|{_LEAD_WORD}|(?<=.)raw|(?<=.)ref)$")
_ELECTRODE_PAIR = re.compile(r"(?<![a-z])(la|ll)[-_ ]?(ra|la)(?![a-z])")
_LEAD_OF_PAIR = {("la", "ra"): "i", ("ll", "ra"): "ii", ("ll", "la"): "iii"}
# A hyphen that touches the name and no word before it, as in "ECG -aVR". In "ECG-aVR" it only separates.
_MINUS = re.compile(r"(?:^|[\s_(])[-−](?=av[rlf]|i{1,3}\b|v\d)|(?<=avr)[\s_]?neg")
_STANDARD_LEAD = re.compile(r"-?(i|ii|iii|av[rlf]|v\dr?)")
_OTHER_LEAD = re.compile(r"v|v[xyz]|mcl\d?|cm\d|cc\d|ml\d")
# Leads in some countries and systems, but also EEG electrodes, digital inputs and an accelerometer's axes.
_DOUBTFUL_LEADS = {"d1": "i", "d2": "ii", "d3": "iii", "di": "i", "x": "x", "y": "y", "z": "z"}
_OTHER_SPELLINGS = {"dii": "ii", "diii": "iii"} | _DOUBTFUL_LEADS
# What is recorded beside an ECG or derived from it, often with "ECG" in its name.
_NOT_AN_ECG = re.compile(
    r"status|quality|confidence|marker|annot|event|trigger|timestamp|peak|onset|offset|phase|lead.?off|battery|comment"
    r"|accel|gyro|resp(?!iban)|breath|pressure|pleth|pulse|tohr|heart.?rate|impedance"
    r"|(?<![a-z])(rate|hr|bpm|rr|r-r|ibi|rsp|ppg|bvp|pcg|abp|eda|gsr|temp|spo2|acc|noise)(?![a-z])"
)


def lead_of_code(code: int) -> str:
    return _LEAD_CODES.get(code, f"ECG code {code}")


def in_usual_case(name: str) -> str:
    """aVR for AVR, and so on."""
    return next((limb for limb in LIMB_LEADS if limb.upper() == name.upper()), name)


def _lowered(name: str) -> str:
    # NFKC also turns the Roman numeral signs of East Asian keyboards into letters.
    return normalize("NFKC", name).casefold().strip()


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def bare_name(name: str) -> str:
    """A lead's name without its usual decorations: "ECG Lead II", "MLII" and "ECG_LL-RA" are all "ii"."""
    name = _lowered(name)
    pair = _ELECTRODE_PAIR.search(name)
    if pair and (pair[1], pair[2]) in _LEAD_OF_PAIR and not _NOT_AN_ECG.search(name):
        return _LEAD_OF_PAIR[pair[1], pair[2]]
    sign = "-" if _MINUS.search(name) else ""
    name = _MINUS.sub(" ", name)
    letters = _letters(re.sub(r"\(.*\)", "", name)) or _letters(name)
    if numbered := re.fullmatch(r"(?:e[ck]g|mll)?lead([123])", letters):
        return sign + {"1": "i", "2": "ii", "3": "iii"}[numbered[1]]
    letters = _DECORATION_AFTER.sub("", _DECORATION_BEFORE.sub("", letters))
    letters = _OTHER_SPELLINGS.get(letters, letters)
    bracketed = re.search(r"\((.*)\)", name)
    if bracketed and not _STANDARD_LEAD.fullmatch(letters):
        # As in "ECG (II)" or "Channel 2 (Lead II)".
        inner = bare_name(bracketed[1])
        if _STANDARD_LEAD.fullmatch(inner) and not _NOT_AN_ECG.search(name):
            letters = inner
    return sign + letters


def is_standard_lead(name: str) -> bool:
    """Whether it names a limb lead or a chest lead."""
    return bool(_STANDARD_LEAD.fullmatch(bare_name(name)))


def is_other_signal(name: str) -> bool:
    """Whether the name says that this is no ECG."""
    return bool(_NOT_AN_ECG.search(re.sub(r"\(.*\)", "", _lowered(name))))


def _is_doubtful(name: str) -> bool:
    return _letters(_lowered(name)) in _DOUBTFUL_LEADS


def is_ecg_lead(name: str) -> bool:
    """Whether the name, taken alone, can be an ECG lead's."""
    if is_other_signal(name):
        return False
    has_ecg_word = re.search(_ECG_WORD, _lowered(name))
    return bool(has_ecg_word or is_standard_lead(name) or _OTHER_LEAD.fullmatch(bare_name(name)) or _is_doubtful(name))


def ecg_leads_among(names: Sequence[str]) -> list[int]:
    """The places of the names that are ECG leads. A doubtful name, such as D2 or X, is judged by the other names."""
    named = [index for index, name in enumerate(names) if is_ecg_lead(name)]
    certain = [index for index in named if not _is_doubtful(names[index])]
    beside_standard_leads = any(is_standard_lead(names[index]) for index in certain)
    # Einthoven has three leads. A longer row of such names is a cap of electrodes, or a digital port.
    in_longer_row = any(re.fullmatch(r"d(0|[4-9]|\d\d)", _letters(_lowered(name))) for name in names)
    if in_longer_row or (certain and not beside_standard_leads):
        return certain
    return named
