import pytest

from ecgpipe import Correction, InputError
from ecgpipe.corrections import read_corrections
from ecgpipe.corrections.sheet import read_sheet

HEADING = "action,time_s,end_s,point,to_s\n"
ROWS = (Correction("exclude", 100, 112.345), Correction("move", 12.304, point="p_begin", to_s=12.31))


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (HEADING + "exclude,100,112.345,,\nmove,12.304,,p_begin,12.31\n", "utf-8"),
        (HEADING + "exclude,100,112.345\r\n\r\n,,,,\r\nmove, 12.304, , p_begin, 12.31", "utf-8-sig"),
        ("Action;Time (s);End (s);Point;To (s)\nExclude;100;112,345;;\nMove;12,304;;Pbegin;12,31\n", "cp1252"),
        ("point\taction\tto_s\ttime_s\tend_s\n\texclude\t\t100\t112.345\np_begin_s\tmove\t12.31\t12.304\t\n", "utf-16"),
        (f'Notes\n{HEADING}# a 5" lead\nexclude,0:01:40,0:01:52.345,NA,\nmove,12.304,,P onset,12.31', "utf-8"),
        (HEADING.strip() + ',why\nexclude,100,112.345,,,"noise;\nmuch"\nmove,12.304,,p_begin,12.31,größer', "cp1252"),
    ],
)  # fmt: skip
def test_a_file_is_read_as_people_and_spreadsheets_write_it_and_can_be_added_to(tmp_path, text, encoding):
    sheet = read_sheet(written(tmp_path, text, encoding))
    assert sheet.corrections == ROWS
    new = Correction("add", 5.123456, 5.2, "qrs", 5.15)
    assert read_corrections(written(tmp_path, sheet.with_row(new).text)) == (*ROWS, new)
    assert read_corrections(written(tmp_path, sheet.with_row(new, 1).without_row(0).text)) == (new, ROWS[1])


def test_thousands_marks_do_not_turn_a_decimal_comma_into_one(tmp_path):
    rows = read_corrections(written(tmp_path, "action;time_s\npvc;12,304\npvc;1.095,2\n"))
    assert [row.time_s for row in rows] == [12.304, 1095.2]
    with pytest.raises(InputError, match="may mark thousands or decimals"):
        read_corrections(written(tmp_path, "action;time_s\npvc;12,304\npvc;1.5\npvc;2,5\n"))


def test_changes_keep_what_a_person_wrote(tmp_path):
    text = "Read on the ward\naction,time_s,why\n# first pass\nexclude,3,a cough\naccept,7.50,\n"
    sheet = read_sheet(written(tmp_path, text)).with_row(ROWS[1]).without_row(0)
    assert sheet.text.splitlines() == [
        "Read on the ward",
        "action,time_s,why,end_s,point,to_s",
        "# first pass",
        "# exclude,3,a cough",
        "accept,7.50,",
        "move,12.304000,,,p_begin,12.310000",
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("delete,1,,,", "the action must be one of"),
        ("move,1,,p_middle,1.1", "the point for move must be one of"),
        ("move,1,,p_begin,", "move p_begin needs to_s"),
        ("move,1,20,p_begin,1.1", "takes no end_s"),
        ("exclude,9,3,,", "must be after time_s"),
        ("exclude,-1,3,,", "seconds from the start"),
        ("exclude,inf,,,", "seconds from the start"),
        ("exclude,,3,,", "time_s is empty"),
        ("exclude,soon,,,", "not a number"),
        ("exclude,1:30,,,", "not a number"),
        ("move,12,3,,p_begin,12,4", "more cells than the heading"),
        ("add,1,1.1,qrs,", "add qrs needs to_s"),
        ("add,1,1.1,p,2", "must lie between"),
        ('exclude,1,2,,"\nexclude,3,4,,', "quotation mark is not closed"),
    ],
)
def test_a_malformed_row_is_refused_by_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=rf"a\.csv: line 3: .*{cause}"):
        read_corrections(written(tmp_path, f"{HEADING}accept,1,,,\n{row}\n"))


@pytest.mark.parametrize("text", ["exclude,1,2,,\n", "exclude,1,2,,\n" + HEADING, "what,when\nexclude,1\n"])
def test_rows_without_a_heading_above_them_are_not_passed_over(tmp_path, text):
    with pytest.raises(InputError, match="heading"):
        read_corrections(written(tmp_path, text))
