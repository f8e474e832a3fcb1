"""Small files of each binary format, written from the formats' descriptions."""

import struct
from binascii import crc_hqx

import numpy as np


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


def scp(lead_bytes, count, huffman=None, difference_order=0, tags=b""):
    """Lead II at 500 Hz and 1 µV."""
    bodies = {1: b"\0\x0b\0Secretname\0" + tags + b"\xff\0\0", 2: huffman, 3: struct.pack("<BBIIB", 1, 4, 1, count, 2)}
    bodies[6] = struct.pack("<HHBBH", 1000, 2000, difference_order, 0, len(lead_bytes)) + lead_bytes
    bodies = {number: body for number, body in bodies.items() if body}
    at, index = 7 + 16 + 10 * len(bodies), b""
    for number, body in bodies.items():
        index += struct.pack("<HII", number, 16 + len(body), at)
        at += 16 + len(body)
    sections = [
        struct.pack("<HHIBB6s", 0, number, 16 + len(body), 20, 20, b"SCPECG") + body
        for number, body in {0: index, **bodies}.items()
    ]
    return with_scp_crcs(struct.pack("<HI", 0, at - 1) + b"".join(sections))


def edf(records, onsets_s=None, declared=None, unit=b"uV", unused_range=(b"-1", b"1"), prefilter=b""):
    """Records of one second: an unused channel, lead II at one count a unit, and with `onsets_s` EDF+D."""
    signals = [(b"Unused", b"", *unused_range, 1), (b"ECG II", unit, b"-32768", b"32767", len(records[0]))]
    signals += [(b"EDF Annotations", b"", b"-1", b"1", 8)] * bool(onsets_s)
    head = [b"0", b"X X X Secretn\xe4me", b"", b"01.01.24", b"08.00.00", b"%d" % (256 * (len(signals) + 1))]
    head += [b"EDF+D" if onsets_s else b"", b"%d" % (declared or len(records)), b"1", b"%d" % len(signals)]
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


def edan_holter(folder, counts, fs, stored=None):
    header = bytearray(3672)
    struct.pack_into("<IIB", header, 4, 1_700_000_000, 1_700_000_000 + counts.shape[1] // fs, len(counts))
    struct.pack_into("<h", header, 32, fs)
    struct.pack_into("8s8s8s", header, 1796, b"I", b"II", b"Secretna")
    struct.pack_into("20s", header, 2637, b"Secretname")
    folder.mkdir()
    (folder / "patient.hea").write_bytes(header)
    frames = np.pad(counts, ((0, (stored or len(counts)) - len(counts)), (0, 0))).T + 16_384
    (folder / "ecgraw.dat").write_bytes(frames.astype("<u2").tobytes())
    return folder
