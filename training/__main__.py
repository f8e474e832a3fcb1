"""Train the delineation network: python -m training DB_FOLDER

The first stage leaves out a fifth of the subjects, and its weights are kept so that accuracy can be measured
on those. The second goes on from there with all subjects, and gives the weights that are shipped.

The shares, chances and ranges in this package are settings of the training, not measured facts. Every draw is seeded,
so changing one of them, or the order of two draws, gives other weights.
"""

import argparse
import time
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
import wfdb
from threadpoolctl import threadpool_limits

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.databases import Record, find_records
from ecgpipe.delineation.network import NETWORK_FS, load_weights
from ecgpipe.filtering.resampling import resample
from training.batches import Source, batch
from training.dissociation import dissociated
from training.examples import Example, blended, ludb_examples, mitdb_examples, qtdb_examples, rdb_examples
from training.model import Network
from training.pvc import add_pvc_model
from training.synthetic import synthetic_example

BATCH_SIZE = 32
SYNTHETIC_EXAMPLES = 16_000
# By track: P, QRS, T and ectopy, then RDB's P, QRS and T.
LOSS_WEIGHTS = torch.tensor([2.5, 2.5, 1.0, 1.0, 0.8, 0.8, 0.4])[:, None]
# The highest learning rate of each stage.
FIRST_PEAK_RATE, SECOND_PEAK_RATE = 4e-3, 1.2e-3
_LEADS_PER_LUDB_RECORD, _BLENDS_PER_RECORD, _BLOCKS_PER_LEAD = 12, 24, 6
_STEPS_PER_REPORT = 500


def is_held_out(record: Record) -> bool:
    """A fifth of the subjects, chosen by a checksum of their names and nothing else."""
    return zlib.crc32(record.subject.encode()) % 5 == 0


def _source(examples: list[Example], share: float, favoured_lead: str = "", favour: float = 1) -> Source:
    """A source of this share of all windows. Its favoured lead is drawn `favour` times as often as any other."""
    chances = np.cumsum([favour if example.lead == favoured_lead else 1.0 for example in examples])
    return Source(examples, chances / chances[-1], share)


def _sources(records: list[Record], rng: np.random.Generator) -> list[Source]:
    loaders = {"ludb": ludb_examples, "qtdb": qtdb_examples, "mitdb": mitdb_examples, "rdb": rdb_examples}
    ludb, qtdb, mitdb, rdb = (
        [example for record in records if record.database == database for example in load(record)]
        for database, load in loaders.items()
    )
    if not (ludb and qtdb and mitdb and rdb):
        raise SystemExit("Training needs LUDB, QTDB, MIT-BIH and RDB records; docs/training.md says how to get them.")
    synthetic = [synthetic_example(rng, ludb) for _ in range(SYNTHETIC_EXAMPLES)]
    blends = []
    for first in range(0, len(ludb), _LEADS_PER_LUDB_RECORD):
        leads = ludb[first : first + _LEADS_PER_LUDB_RECORD]
        blends += [blended(leads, rng) for _ in range(_BLENDS_PER_RECORD)]
    attempts = [dissociated(lead, rng) for lead in ludb for _ in range(_BLOCKS_PER_LEAD)]
    blocks = [block for block in attempts if block is not None]
    return [
        _source(ludb, share=0.27, favoured_lead="ii", favour=4),
        _source(blends, share=0.12),
        _source(blocks, share=0.035, favoured_lead="ii", favour=2),
        _source(qtdb, share=0.08, favoured_lead="0", favour=2),
        _source(mitdb, share=0.1),
        replace(_source(rdb, share=0.18, favoured_lead="ii", favour=3), any_rate=False),
        replace(_source(synthetic, share=0.205), real=False),
    ]


def _noises(folder: Path) -> list[Floats]:
    """The first two thirds of the noise stress test records; the rest is left for testing."""
    headers = [header for name in ("bw", "em", "ma") for header in sorted(folder.rglob(f"{name}.hea"))[:1]]
    if len(headers) < 3:
        raise SystemExit("Training needs bw, em and ma of nstdb; `ecgpipe fetch FOLDER -d nstdb` downloads them.")
    records = [wfdb.rdrecord(str(header.with_suffix(""))) for header in headers]
    return [
        resample(lead[: lead.size * 2 // 3], record.fs, NETWORK_FS)[0]
        for record in records
        for lead in record.p_signal.T
    ]


def _loss(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, weighted by track. Samples whose label is not known add nothing."""
    each = torch.nn.functional.binary_cross_entropy_with_logits(logits, labels.nan_to_num(), reduction="none")
    return (each.masked_fill(labels.isnan(), 0) * LOSS_WEIGHTS).mean()


def _fit(
    network: Network, records: list[Record], folder: Path, steps: int, peak_rate: float, seed: int, output: Path
) -> None:
    rng = np.random.default_rng(seed)
    sources, noises = _sources(records, rng), _noises(folder)
    subjects = np.array(sorted({record.subject for record in records}))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    rate = torch.optim.lr_scheduler.OneCycleLR(optimiser, peak_rate, total_steps=steps, pct_start=0.05)
    started, losses = time.monotonic(), []
    network.train()
    for step in range(1, steps + 1):
        inputs, labels = batch(sources, noises, BATCH_SIZE, rng)
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.ops.mkldnn._is_mkldnn_bf16_supported()):
            logits = network(torch.from_numpy(inputs))
        loss = _loss(logits.float(), torch.from_numpy(labels))
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        rate.step()
        losses.append(loss.item())
        if step % _STEPS_PER_REPORT == 0:
            recent_loss, elapsed_s = np.mean(losses[-_STEPS_PER_REPORT:]), time.monotonic() - started
            print(f"step {step} of {steps}: loss {recent_loss:.4f}, {elapsed_s:.0f} s", flush=True)
    np.savez_compressed(output, allow_pickle=False, fitted_subjects=subjects, **network.exported())
    add_pvc_model(records, output)
    print(f"wrote {output}, fitted on {subjects.size} subjects", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds ludb, qtdb, mitdb, rdb and nstdb")
    parser.add_argument("--validation", type=Path, default=Path("training/validation-weights.npz"))
    parser.add_argument("--output", type=Path, default=Path("ecgpipe/delineation/weights.npz"))
    parser.add_argument("--steps", type=int, default=33_000, help="of the first stage; the second has a fifth as many")
    parser.add_argument("--subjects", type=Path, help="use only the subjects that these weights were fitted on")
    arguments = parser.parse_args()

    # One thread keeps the result the same from run to run.
    torch.set_num_threads(1)
    threadpool_limits(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    records = find_records(arguments.folder)
    if arguments.subjects:
        subjects = load_weights(arguments.subjects)["fitted_subjects"]
        records = [record for record in records if record.subject in subjects]
    network = Network().to(memory_format=torch.channels_last)
    fitting = [record for record in records if not is_held_out(record)]
    _fit(network, fitting, arguments.folder, arguments.steps, FIRST_PEAK_RATE, seed=0, output=arguments.validation)
    _fit(network, records, arguments.folder, arguments.steps // 5, SECOND_PEAK_RATE, seed=1, output=arguments.output)


if __name__ == "__main__":
    main()
