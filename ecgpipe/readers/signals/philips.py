"""Philips's ECG XML (Sierra), versions 1.03 and 1.04. The sierraecg package undoes its XLI compression."""

from base64 import b64decode
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, from_array
from ecgpipe.readers.device_filter import highpass_in_text, number_or_none
from ecgpipe.readers.leads import LIMB_LEADS

_STANDARD_LEADS = [*LIMB_LEADS, *(f"V{chest}" for chest in range(1, 7))]
_STANDARD_ACQUISITIONS = ("STD-12", "10-WIRE")


def _setting(waveforms: Element, signal: Element, *names: str) -> str:
    """Version 1.04 has a setting among the waveform's attributes, and 1.03 among the signal's characteristics."""
    found = [waveforms.get(name) for name in names] + [signal.findtext(name) for name in names]
    return next((text.strip() for text in found if text and text.strip()), "")


def _labels(waveforms: Element, signal: Element) -> list[str]:
    count = int(_setting(waveforms, signal, "numberofleads", "numberchannelsallocated"))
    if listed := waveforms.get("leadlabels", "").split():
        # Europe's name for the chest leads.
        return [f"V{label[1:]}" if label[0] == "C" and label[1:2].isdigit() else label for label in listed[:count]]
    known = _STANDARD_LEADS if _setting(waveforms, signal, "acquisitiontype") in _STANDARD_ACQUISITIONS else []
    return [known[index] if index < len(known) else f"ECG {index + 1}" for index in range(min(count, 99))]


def _decompressed(content: bytes, labels: list[str]) -> list[np.ndarray]:
    from sierraecg.xli import xli_decode

    leads = [lead.astype(int) for lead in xli_decode(content, labels)[: len(labels)]]
    if labels[: len(LIMB_LEADS)] == list(LIMB_LEADS):
        # Leads III to aVF are stored as what they fall short of their values from I and II.
        one, two = leads[:2]
        three = two - one - leads[2]
        avr = -((one + two) // 2) - leads[3]
        avl = (one - three) // 2 - leads[4]
        avf = (two + three) // 2 - leads[5]
        leads[2:6] = three, avr, avl, avf
    return leads


def _counts(waveforms: Element, labels: list[str], length: int, path: Path) -> list[np.ndarray]:
    text, flag = waveforms.text or "", waveforms.get("compressflag", "").casefold()
    method = waveforms.get("compression") or waveforms.get("compressmethod") or ("XLI" if flag == "true" else "")
    if flag != "false" and method == "XLI":
        return _decompressed(b64decode(text), labels)
    if flag != "false" and method not in ("", "Uncompressed"):
        raise InputError(f"{path}: its samples are compressed in another way than XLI; export it uncompressed")
    is_plain = waveforms.get("dataencoding") == "Plain"
    values = np.array(text.split(), float) if is_plain else np.frombuffer(b64decode(text), "<i2")
    return list(values[: length * len(labels)].reshape(len(labels), length))


def philips_contents(root: Element, path: Path) -> Contents:
    waveforms, signal = root.find("waveforms/parsedwaveforms"), root.find("dataacquisition/signalcharacteristics")
    if waveforms is None or signal is None:
        raise InputError(f"{path}: holds no rhythm strip; export it again with the waveform")
    try:
        fs = float(_setting(waveforms, signal, "samplespersecond", "samplingrate"))
        length = round(float(waveforms.get("durationperchannel", "")) / 1000 * fs)
        labels = _labels(waveforms, signal)
        # More channels may be allocated than are stored.
        leads = dict(zip(labels, _counts(waveforms, labels, length, path), strict=False))
    except InputError:
        raise
    except Exception as error:  # the decoder raises many kinds on damaged data
        raise InputError(
            f"{path}: damaged Philips XML: its samples do not fit their description; export it again"
        ) from error
    microvolts = number_or_none(_setting(waveforms, signal, "resolution", "signalresolution"))
    # The filters under "reportinfo" are those of the printout, not of the stored samples.
    highpass_hz = number_or_none(_setting(waveforms, signal, "hipass"))
    if highpass_hz is None:
        highpass_hz = highpass_in_text(_setting(waveforms, signal, "signalbandwidth") + " Hz")
    channels = [
        Channel(
            label,
            "uV" if microvolts else "",
            fs,
            counts.size,
            from_array(counts * (microvolts or 1.0)),
            highpass_hz=highpass_hz,
        )
        for label, counts in leads.items()
    ]
    return Contents("Philips XML", channels)
