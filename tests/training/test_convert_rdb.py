import numpy as np
import pytest

import ecgpipe
from ecgpipe.benchmark.databases import find_records, read_wave_marks
from training.convert_rdb import main


def test_published_files_become_records_that_training_finds(tmp_path, capsys):
    source, microvolts = tmp_path / "dataset", np.random.default_rng(0).normal(0, 300, (5000, 12))
    (source / "marks").mkdir(parents=True)
    np.savetxt(source / "SR0001.csv", microvolts, delimiter=",")
    np.savetxt(source / "AF0002.csv", microvolts[:, :3], delimiter=",")
    for name in ("SR0001", "AF0002"):
        rows = "TYPE,START,END\n2,-4,60\n1,300.0,350\n0,200,250.4\n2,340,500\n1,4980,5003\n"
        (source / "marks" / f"{name}.all.txt").write_text(rows)
    main([str(source), str(tmp_path / "rdb")])
    assert "AF0002.csv: left out: it has 3 columns" in capsys.readouterr().out
    (record,) = find_records(tmp_path)
    marks = read_wave_marks(record, "ii")
    assert record.subject == "rdb/SR0001"
    assert 500 * np.vstack([marks.p, marks.qrs, marks.t]) == pytest.approx(
        np.array([[200, 225, 250], [300, 325, 350], [350, 425, 500]])
    )
    assert ecgpipe.read(tmp_path / "rdb/SR0001.hea").signal == pytest.approx(microvolts[:, 1] / 1000, abs=1e-4)
