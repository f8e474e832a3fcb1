"""Small files of each binary format, written from the formats' descriptions."""

import struct
from binascii import crc_hqx

import numpy as np


def ecg_uv(fs=500, seconds=10):
    """Whole microvolts of a plain sinus rhythm at 75 a minute: P, R, S and T as bells."""
    phase_s = np.arange(round(fs * seconds)) / fs % 0.8
    waves = ((0.15, 0.025, 130), (0.3, 0.011, 1000), (0.33, 0.01, -200), (0.56, 0.05, 280))
    return np.round(sum(size * np.exp(-(((phase_s - at) / width) ** 2) / 2) for at, width, size in waves)).astype(int)


def with_scp_crcs(content):
    """The file with its CRCs made right again, so that damage reaches the decoder."""
    content, at = bytearray(content), 6
    while at + 16 <= len(content) and (size := struct.unpack_from("<I", content, at + 4)[0]) >= 16:
        struct.pack_into("<H", content, at, crc_hqx(content[at + 2 : at + size], 0xFFFF))
        at += size
    return struct.pack("<H", crc_hqx(content[2:], 0xFFFF)) + content[2:]


def packed_bits(bits):
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def default_huffman(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if value == 0 else str(int(value < 0)))
        return "1" * 9 + f"0{value & 0xFF:08b}" if abs(value) < 128 else "1" * 10 + f"{value & 0xFFFF:016b}"

    return packed_bits("".join(map(code, values)))


def scp(lead_bytes, count, huffman=None, difference_order=0, tags=b"", version=20, coding=0, code=2):
    """One lead at 500 Hz and 1 µV, by default lead II."""
    bodies = {
        1: b"\0\x0b\0Secretname\0" + tags + b"\xff\0\0",
        2: huffman,
        3: struct.pack("<BBIIB", 1, 4, 1, count, code),
    }
    bodies[6] = struct.pack("<HHBBH", 1000, 2000, difference_order, coding, len(lead_bytes)) + lead_bytes
    bodies = {number: body for number, body in bodies.items() if body}
    index_size = 16 + 10 * (len(bodies) + 1)
    at, index = 7 + index_size, struct.pack("<HII", 0, index_size, 7)
    for number, body in bodies.items():
        index += struct.pack("<HII", number, 16 + len(body), at)
        at += 16 + len(body)
    mark = b"SCPECG" if version > 10 else b""
    sections = [
        struct.pack("<HHIBB6s", 0, number, 16 + len(body), version, version, mark) + body
        for number, body in {0: index, **bodies}.items()
    ]
    return with_scp_crcs(struct.pack("<HI", 0, at - 1) + b"".join(sections))


def edf(records, onsets_s=None, declared=None, unit=b"uV", unused_range=(b"-1", b"1"), prefilter=b"", record_s=b"1"):
    """An unused channel, lead II at one count a unit, and with `onsets_s` EDF+D."""
    signals = [(b"Unused", b"", *unused_range, 1), (b"ECG II", unit, b"-32768", b"32767", len(records[0]))]
    if onsets_s:
        signals.append((b"EDF Annotations", b"", b"-1", b"1", 8))
    head = [b"0", b"X X X Secretn\xe4me", b"", b"01.01.24", b"08.00.00", b"%d" % (256 * (len(signals) + 1))]
    head += [b"EDF+D" if onsets_s else b"", b"%d" % (declared or len(records)), record_s, b"%d" % len(signals)]
    content = b"".join(field.ljust(size) for field, size in zip(head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
    fields = [
        (label, b"", own_unit, low, high, low, high, prefilter, b"%d" % count, b"")
        for label, own_unit, low, high, count in signals
    ]
    for place, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        content += b"".join(signal[place].ljust(size) for signal in fields)
    for index, record in enumerate(records):
        content += b"\0\0" + np.array(record, "<i2").tobytes()
        content += (b"+%g\x14\x14" % onsets_s[index]).ljust(16, b"\0") if onsets_s else b""
    return content


def aecg(*stretches, prologue="", controls=""):
    """Lead II at 500 Hz; each stretch is its start in seconds and its digits."""
    sets = "".join(
        f"""<component><sequenceSet>
        <component><sequence><code code="TIME_RELATIVE"/><value><head value="{start_s}" unit="s"/>
        <increment value="2" unit="ms"/></value></sequence></component>
        <component><sequence><code code="MDC_ECG_LEAD_II"/><value><origin value="0.1" unit="mV"/>
        <scale value="5" unit="uV"/><digits>{digits}</digits></value></sequence></component>
        </sequenceSet></component>"""
        for start_s, digits in stretches
    )
    series = f'<component><series><code code="RHYTHM"/>{controls}{sets}</series></component>'
    return f'<?xml version="1.0"?>{prologue}<AnnotatedECG xmlns="urn:hl7-org:v3">{series}</AnnotatedECG>'.encode()


def edan_resting(counts, offset=2031, kind="<i2"):
    return np.random.default_rng(0).bytes(offset) + counts.astype(kind).tobytes() + bytes(5000)


def edan_holter(folder, counts, fs, stored=None, zero=16_384):
    header = bytearray(3672)
    struct.pack_into("<IIB", header, 4, 1_700_000_000, 1_700_000_218, len(counts))
    struct.pack_into("<h", header, 32, fs)
    struct.pack_into("8s8s8s", header, 1796, b"I", b"II", b"Secretna")
    struct.pack_into("20s", header, 2637, b"Secretname")
    folder.mkdir()
    (folder / "patient.hea").write_bytes(header)
    frames = np.pad(counts, ((0, (stored or len(counts)) - len(counts)), (0, 0))).T + zero
    (folder / "ecgraw.dat").write_bytes(frames.astype("<u2").tobytes())
    return folder


def edan_archive(folder):
    members = [
        struct.pack("<I260s", file.stat().st_size, file.name.encode()) + file.read_bytes()
        for file in sorted(folder.iterdir(), reverse=True)
    ]
    return struct.pack("<I82s", len(members), b"##NEUTRAL HOLTER RECORDING##") + b"".join(members)


def dicom(path, groups, preamble=True):
    """Each group is its offset in ms, its originality, and its leads' microvolts by their SCP code, at 500 Hz."""
    from pydicom import Dataset

    def item(**attributes):
        dataset = Dataset()
        dataset.update(attributes)
        return dataset

    def group(offset_ms, originality, leads):
        definitions = [
            item(
                ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{code}")],
                ChannelSensitivity=1,
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                FilterLowFrequency=150,
                FilterHighFrequency=0.05,
            )
            for code in leads
        ]
        counts = np.column_stack(list(leads.values())).astype("<i2")
        return item(
            MultiplexGroupTimeOffset=offset_ms,
            WaveformOriginality=originality,
            NumberOfWaveformSamples=len(counts),
            SamplingFrequency=500,
            ChannelDefinitionSequence=definitions,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=counts.tobytes(),
        )

    dataset = item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1",
        SOPInstanceUID="1.2",
        PatientName="Secretname",
        WaveformSequence=[group(*each) for each in groups],
    )
    dataset.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=preamble)
    return path
