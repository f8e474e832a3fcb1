"""Convert RDB as published to WFDB records: python -m training.convert_rdb UNPACKED_FOLDER DB_FOLDER/rdb"""

import argparse
import csv
from pathlib import Path

import numpy as np
import wfdb

FS_HZ = 500
LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
# The marks that hold for all leads together. Each row is TYPE,START,END, in samples.
MARKS_SUFFIX = ".all.txt"
# By TYPE: P, QRS and T.
SYMBOLS = {0: "p", 1: "N", 2: "t"}


def _annotations(marks: Path, length: int) -> tuple[list[int], list[str]]:
    """Each wave as "(", its symbol at the midpoint, and ")". A wave that an edge cuts off is left out."""
    with marks.open(newline="", encoding="utf-8-sig") as stream:
        rows = [row for row in csv.reader(stream) if row and row[0].strip().upper() != "TYPE"]
    waves = sorted((round(float(start)), round(float(end)), int(float(kind))) for kind, start, end in rows)
    samples: list[int] = []
    symbols: list[str] = []
    for start, end, kind in waves:
        # WFDB wants its marks in order, so a wave that overlaps the last one begins where that ends.
        if samples:
            start = max(start, samples[-1])
        if 0 < start < end < length - 1:
            samples += [start, (start + end) // 2, end]
            symbols += ["(", SYMBOLS[kind], ")"]
    return samples, symbols


def convert(signal: Path, marks: Path, output: Path) -> None:
    """Write one record, named like `signal`, with its marks under the extension "ii"."""
    microvolts = np.loadtxt(signal, delimiter=",", ndmin=2, encoding="utf-8-sig")
    if microvolts.shape[1] != len(LEADS):
        raise ValueError(f"it has {microvolts.shape[1]} columns, not {len(LEADS)}")
    samples, symbols = _annotations(marks, len(microvolts))
    if "N" not in symbols:
        raise ValueError("no whole QRS is marked")
    wfdb.wrsamp(
        signal.stem,
        FS_HZ,
        ["mV"] * len(LEADS),
        LEADS,
        microvolts / 1000,
        fmt=["16"] * len(LEADS),
        write_dir=str(output),
    )
    wfdb.wrann(signal.stem, "ii", np.array(samples), symbols, write_dir=str(output))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="holds NAME.csv and NAME.all.txt for each record, at any depth")
    parser.add_argument("output", type=Path)
    folders = parser.parse_args(arguments)
    signals = {path.stem: path for path in folders.source.rglob("*.csv")}
    marks = {path.name.removesuffix(MARKS_SUFFIX): path for path in folders.source.rglob(f"*{MARKS_SUFFIX}")}
    names = sorted(signals.keys() & marks.keys())
    if not names:
        raise SystemExit(f"{folders.source}: holds no NAME.csv with a NAME{MARKS_SUFFIX}")
    folders.output.mkdir(parents=True, exist_ok=True)
    converted = 0
    for name in names:
        try:
            convert(signals[name], marks[name], folders.output)
            converted += 1
        except (ValueError, KeyError) as error:
            print(f"{signals[name]}: left out: {error}")
    print(f"{converted} of {len(names)} records are in {folders.output}")


if __name__ == "__main__":
    main()
