import pytest

import ecgpipe
from ecgpipe.readers.tables.subject_sheet import read_subject_sheet


def subjects(tmp_path, ids, encoding="utf-8"):
    rows = [f"r{number}.csv,SR,{subject}" for number, subject in enumerate(ids)]
    (tmp_path / "sheet.csv").write_bytes("\n".join(["file,group,subject", *rows]).encode(encoding, "replace"))
    return {member.subject for member in read_subject_sheet(tmp_path / "sheet.csv")}


@pytest.mark.parametrize(
    ("ids", "count"),
    [(["n/a"] * 3, 3), (["?", "?", "Unknown", "unknown"], 4), (["甲号", "乙号"], 2), (["P1", "p1"], 1)],
)
def test_only_a_true_id_joins_recordings(tmp_path, ids, count):
    assert len(subjects(tmp_path, ids)) == count


@pytest.mark.parametrize("encoding", ["gbk", "cp1252"])
def test_ids_whose_letters_are_lost_are_refused_and_not_merged(tmp_path, encoding):
    with pytest.raises(ecgpipe.InputError, match=r"line 2: .*save the file as UTF-8"):
        subjects(tmp_path, ["SR-甲号", "SR-乙号"], encoding)
