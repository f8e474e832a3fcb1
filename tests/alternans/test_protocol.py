"""One short steady-state file for each cycle length."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.alternans import analyze_file, analyze_protocol
from ecgpipe.alternans.alternation import measure_alternation
from ecgpipe.alternans.durations import measure_action_potentials
from ecgpipe.config import AlternansSettings

PLANTED_MS = {600: 0, 450: 0, 350: 0, 300: 2, 270: 5, 250: 10}


def write_run(path, cycle_ms, alternans_ms, rng):
    """Ten beats of a wave that has fallen by 80% after its planted duration, cut off at any phase."""
    time_ms = np.arange(10 * cycle_ms) + rng.integers(cycle_ms)
    durations_ms = 240 - 12_000 / cycle_ms + alternans_ms / 2 * (-1) ** np.arange(11) + rng.normal(0, 0.3, 11)
    phase = time_ms % cycle_ms / durations_ms[time_ms // cycle_ms]
    voltage = np.interp(phase, [0, 0.01, 0.7, 1, 1.08], [0, 1, 0.75, 0.2, 0]) + rng.normal(0, 0.005, phase.size)
    np.savetxt(path, np.column_stack([time_ms / 1000, 110 * voltage - 85]), "%.3f")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("cell"), np.random.default_rng(0)
    for cycle_ms, alternans_ms in PLANTED_MS.items():
        write_run(folder / f"cl{cycle_ms}.txt", cycle_ms, alternans_ms, rng)
    return sorted(folder.iterdir())


def test_the_command_says_which_runs_alternate_by_how_much_and_where_that_starts(cli, files):
    Path("bad.txt").write_text("time,V\n" + "".join(f"{row / 1000},0\n" for row in range(900)))
    outcome = cli("alternans", *files, "bad.txt", "--protocol", "-o", "out")
    runs, summary = pd.read_csv("out/protocol/runs.csv"), json.loads(Path("out/protocol/summary.json").read_text())
    assert (outcome.exit_code, "bad.txt was left out" in summary["notes"][0]) == (1, True)
    assert list(runs["file"]) == [f"cl{cycle_ms}.txt" for cycle_ms in PLANTED_MS]
    assert list(runs["cycle_ms"]) == pytest.approx(list(PLANTED_MS), abs=0.2)
    assert list(runs["alternating"]) == [size > 0 for size in PLANTED_MS.values()]
    assert list(runs["alternans_ms"]) == pytest.approx(list(PLANTED_MS.values()), abs=0.6)
    assert list(runs["apd_ms"]) == pytest.approx([240 - 12_000 / cycle_ms for cycle_ms in PLANTED_MS], abs=2)
    assert "between cycle lengths of 300 and 350 ms" in outcome.stdout
    assert "Restitution" in Path("out/protocol/report.html").read_text("utf-8")


@pytest.mark.parametrize(("chosen", "bracket"), [(slice(3, None), (None, None)), (slice(2), (270, None))])
def test_a_protocol_on_one_side_of_the_onset_has_an_open_bracket(files, chosen, bracket):
    summary = analyze_protocol(files[chosen]).summary
    assert (summary["observed_onset_low_ms"], summary["observed_onset_high_ms"]) == pytest.approx(bracket, abs=0.2)


@pytest.mark.parametrize(
    ("course_ms", "fewest", "most"),
    [
        (np.zeros(10), 0, 0.03),
        (np.arange(10.0) * 2, 0, 0.03),
        (np.where(np.arange(10) == 4, 15, 0), 0, 0.03),
        (10 * (-0.75) ** np.arange(10), 0, 0.03),
        (1 * (-1.0) ** np.arange(10), 0.93, 1),
        (np.linspace(1, 5, 10) * (-1.0) ** np.arange(10), 0.93, 1),
    ],
    ids=["noise", "drift", "one odd beat", "dying away", "2 ms", "growing"],
)
def test_only_lasting_alternation_counts(course_ms, fewest, most):
    noisy_ms = 200 + course_ms + np.random.default_rng(0).normal(0, 0.5, (200, 10))
    assert fewest <= np.mean([measure_alternation(each, 1).alternating for each in noisy_ms]) <= most


def test_two_cells_protocols_do_not_replace_each_other(cli):
    for cell in ("a", "b", "a"):
        Path(cell).mkdir(exist_ok=True)
        for cycle_ms in (250, 400):
            Path(cell, f"cl{cycle_ms}.csv").write_text("BCL,APD90\n" + f"{cycle_ms},170\n" * 10)
        assert cli("alternans", cell, "--protocol", "-o", "out", "--no-report").exit_code == 0
    assert sorted(path.parent.name for path in Path("out").glob("*/runs.csv")) == ["protocol", "protocol-2"]


def test_a_file_that_starts_at_its_first_stimulus_keeps_that_beat():
    time_ms = np.arange(3000)
    voltage = np.interp(time_ms % 300 - 5, [0, 2, 200], [0, 1, 0]) * (1 + 0.1 * (time_ms // 300 % 2))
    assert len(measure_action_potentials(voltage, 1000, None, AlternansSettings()).start_s) == 10


def durations_table(tmp_path, odd_cell=None):
    rows = [f"{cycle},{cycle / 2 + 20 * (-0.5) ** beat}" for cycle in (1000, 400, 350) for beat in range(12)]
    rows[27] = f"350,{odd_cell}" if odd_cell else rows[27]
    (tmp_path / "apd.csv").write_text("\n".join(["BCL,APD90", *rows]))
    return tmp_path / "apd.csv"


def test_a_tables_runs_have_their_own_beats_and_no_others(tmp_path):
    result = analyze_file(durations_table(tmp_path))
    assert (len(result.beats), list(result.runs["beats"]), list(result.runs["first_beat"])) == (
        36,
        [12] * 3,
        [1, 13, 25],
    )


@pytest.mark.parametrize("cell", ["inf", "-999"])
def test_an_impossible_duration_is_named_by_its_line(tmp_path, cell):
    with pytest.raises(ecgpipe.InputError, match=f"line 29: {cell} cannot be a duration"):
        analyze_file(durations_table(tmp_path, cell))
