import numpy as np
import pytest

import ecgpipe
from ecgpipe import plots
from ecgpipe.plots.excerpt import Excerpt, ExcerptReader


@pytest.fixture(scope="module")
def fibrillation():
    return ecgpipe.analyze(ecgpipe.simulate("fibrillation", duration_s=20, fs=250).recording)


def test_without_a_ptai_no_panel_is_empty_and_rr_is_shown(fibrillation):
    (axes,) = plots.plot_intervals(fibrillation).axes
    assert axes.get_ylabel() == "RR (ms)"
    assert axes.lines[0].get_ydata()[:-1] == pytest.approx(1000 * np.diff(fibrillation.beats["r_peak_s"]), abs=1)
    labels = [axes.get_ylabel() for axes in plots.plot_trends(fibrillation).axes]
    assert labels == ["RR (ms)", "Usable PTaI (%)", "Per segment"]


def test_a_stretch_without_beats_says_so(fibrillation):
    (axes,) = plots.plot_intervals(fibrillation, 100, 200).axes
    assert [text.get_text() for text in axes.texts] == ["No interval could be measured"]


def test_the_points_are_drawn_at_their_times(sinus_result):
    marks = {line.get_label(): line.get_xdata() for line in plots.plot_beats(sinus_result, 10).axes[0].lines}
    for label, column in (("Pbegin", "p_begin_s"), ("Taend", "ta_end_s"), ("T end", "t_end_s")):
        times_s = sinus_result.beats[column]
        assert len(marks[label]) > 5
        assert list(marks[label]) == list(times_s[times_s.between(10, 16)])


def test_a_stretch_is_filtered_once_and_its_parts_are_cut_from_it(sinus_result):
    reader = ExcerptReader(sinus_result)
    whole, part, beyond = reader.read(0, 60), reader.read(30, 31), reader.read(59, 70)
    assert np.shares_memory(whole.signal, part.signal)
    assert beyond.time_s[[0, -1]] == pytest.approx([59, 70], abs=0.002)
    alone = Excerpt.of(sinus_result, 30, 31)
    assert part.signal - part.line == pytest.approx(alone.signal - alone.line, abs=0.002)


def test_every_offered_name_is_a_function():
    assert [getattr(plots, name).__name__ for name in plots.__all__] == plots.__all__
