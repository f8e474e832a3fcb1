from pathlib import Path

import pytest

import ecgpipe
from ecgpipe.config import Config, config_yaml
from tests.conftest import ROOT


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
    return ecgpipe.load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("filtre: {}", "unknown key 'filtre'. Did you mean 'filter'?"),
        ("stability: {max_ordr: 3}", "Did you mean 'stability.max_order'?"),
        ("max_order: 3", "Did you mean 'stability.max_order'?"),
        ("delineation: {method: nerokit}", "got 'nerokit'. Did you mean 'neurokit'?"),
        ("stability: {max_order: 0}", "stability.max_order: should be greater than or equal to 1; got 0"),
        ("stability: {cancel_distance: off}", "stability.cancel_distance: should be a valid number"),
        ("stability: {min_order: 9, max_order: 3}", "min_order (9) must not exceed max_order (3)"),
        ("intervals: {segment_s: 1:30}", "intervals.segment_s"),
        ("filter: {lowpass_hz: .nan}", "filter.lowpass_hz"),
        ("filter: 3", "'filter' should hold keys and values"),
        ("fs: 1\nfs: 2", "line 2: 'fs' is given twice"),
        ("filter:\n\tmains: 50", "indent with spaces"),
        ("format_version: 99", "upgrade ecgpipe"),
        ("- a", "holds keys and values"),
        ("lead: !!python/object:os.system {}", "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(ecgpipe.ConfigError) as error:
        load(tmp_path, text)
    assert message in str(error.value)
    assert "c.yaml" in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding_is_read(tmp_path, encoding):
    config = load(
        tmp_path, "# µV\r\nlead: Dérivation\r\nfilter:\r\n  mains: off\r\n  highpass_hz: 5e-1\r\nintervals:", encoding
    )
    assert (config.lead, config.filter.mains, config.filter.highpass_hz) == ("Dérivation", "none", 0.5)


def test_paths_count_from_the_config_file(tmp_path):
    config = load(tmp_path, "inputs: [ecg/a.edf, 100, 007]\noutput: out")
    assert config.inputs == (tmp_path / "ecg/a.edf", tmp_path / "100", tmp_path / "007")
    assert config.output == tmp_path / "out"


def test_overrides_change_one_setting_and_keep_the_rest():
    config = ecgpipe.load_config({"filter": {"lowpass_hz": 40}}, ["filter.mains=60"])
    assert (config.filter.lowpass_hz, config.filter.mains) == (40, 60)


def test_a_stored_config_reads_back_the_same(tmp_path):
    config = ecgpipe.load_config({"inputs": [tmp_path / "no: #1.csv"], "lead": "010", "intervals": {"max_beats": 48}})
    assert load(tmp_path, config_yaml(config, tmp_path)) == config


def test_the_commented_defaults_are_the_defaults():
    assert config_yaml(Config(), Path()) in (ROOT / "configs/default.yaml").read_text("utf-8")


def test_the_shipped_configs_hold_the_published_settings():
    paper, replication = (
        ecgpipe.load_config(ROOT / f"configs/{name}.yaml") for name in ("paper-2016", "replication-2018")
    )
    assert (paper.stability.input_delay, paper.stability.error_limit_ms2, paper.stability.cancel_distance) == (
        1,
        5,
        0.05,
    )
    assert (replication.stability.input_delay, replication.stability.error_limit_ms2) == (0, 6)
    assert (replication.stability.max_order, replication.intervals.max_beats) == (15, 48)


def test_an_unknown_code_page_matters_only_outside_comments(tmp_path):
    assert (
        load(tmp_path, "# Пример\nfilter: {mains: '50'}\nstability: {model: ARMAX}", "cp1251").stability.model
        == "armax"
    )
    with pytest.raises(ecgpipe.ConfigError, match=r"line 1.*save the file as UTF-8"):
        load(tmp_path, "title: Пример", "cp1251")


def test_aliases_work_but_cannot_multiply_into_millions(tmp_path):
    (tmp_path / "a.yaml").write_text("lead: &name V5\ntitle: *name\n")
    assert ecgpipe.load_config(tmp_path / "a.yaml").title == "V5"
    levels = [f"  - &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]" for level in range(9)]
    (tmp_path / "a.yaml").write_text("\n".join(["inputs:", "  - &a0 [x, x]", *levels]))
    with pytest.raises(ecgpipe.ConfigError, match="aliases expand"):
        ecgpipe.load_config(tmp_path / "a.yaml")
