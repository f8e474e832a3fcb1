"""Lead names under their usual spellings, and units of voltage."""

import re

_MV_PER_UNIT = {
    "v": 1e3, "volt": 1e3, "volts": 1e3, "mv": 1.0, "millivolt": 1.0, "millivolts": 1.0,
    "uv": 1e-3, "μv": 1e-3, "âμv": 1e-3, "microvolt": 1e-3, "microvolts": 1e-3, "nv": 1e-6,
}  # fmt: skip
_ECG_LEAD = re.compile(r"i|ii|iii|av[rlf]|v\d?r?|v?[xyz]|mcl\d?|cm\d|cc\d|ml\d")
_OTHER_SPELLINGS = {"d1": "i", "d2": "ii", "d3": "iii", "di": "i", "dii": "ii", "diii": "iii"}
# The codes of SCP-ECG, which DICOM and ISO 11073 share.
_LEAD_CODES = {1: "I", 2: "II", 11: "V3R", 12: "V4R", 13: "V5R", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"}
_LEAD_CODES |= {2 + chest: f"V{chest}" for chest in range(1, 8)}
# Each limb lead as a sum of I and II.
LIMB_LEADS = {"I": (1, 0), "II": (0, 1), "III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


def mv_per(unit: str) -> float | None:
    return _MV_PER_UNIT.get("".join(unit.split()).casefold())


def lead_of_code(code: int) -> str:
    return _LEAD_CODES.get(code, f"ECG code {code}")


def bare_name(name: str) -> str:
    """A lead's name without its usual decorations: "ECG Lead II", "MLII" and "MLL II" are all "ii"."""
    letters = re.sub(r"\(.*\)|[\W_]", "", name.casefold()) or re.sub(r"[\W_]", "", name.casefold())
    if inner := re.fullmatch(r"\s*e[ck]g\s*\((.*)\)\s*", name.casefold()):
        return bare_name(inner[1])
    if numbered := re.fullmatch(r"(?:e[ck]g|mll)?lead([123])", letters):
        return "i" * int(numbered[1])
    letters = re.sub(r"^(mdc)?(e[ck]g)*(lead)?(mll?(?=i|lead))?(lead)?|e[ck]g$|lead$", "", letters)
    return _OTHER_SPELLINGS.get(letters, letters)


def is_ecg_lead(name: str) -> bool:
    return bool(re.search(r"e[ck]g", name.casefold()) or _ECG_LEAD.fullmatch(bare_name(name)))
