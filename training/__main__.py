"""Train the delineation network: python -m training DB_FOLDER -o ecgpipe/delineation/weights.npz"""

import argparse
import time
import zlib
from pathlib import Path

import numpy as np
import torch
import wfdb
from threadpoolctl import threadpool_limits

from ecgpipe.arrays import Floats
from ecgpipe.benchmark.databases import Record, find_records
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.filtering.resampling import resample
from training.batches import Source, batch
from training.examples import Example, ludb_examples, mitdb_examples, qtdb_examples
from training.model import Network
from training.synthetic import synthetic_example

BATCH_SIZE = 32
SYNTHETIC_EXAMPLES = 12_000
LOSS_WEIGHTS = torch.tensor([2.0, 2.0, 0.8, 1.0])[:, None]


def is_held_out(record: Record) -> bool:
    """A fifth of the subjects, chosen by a checksum of their names and nothing else."""
    return zlib.crc32(record.subject.encode()) % 5 == 0


def _source(examples: list[Example], share: float, favoured_lead: str = "", favour: float = 1) -> Source:
    chances = np.array([favour if example.lead == favoured_lead else 1.0 for example in examples])
    return Source(examples, chances / chances.sum(), share, real=bool(favoured_lead))


def _sources(records: list[Record], rng: np.random.Generator) -> list[Source]:
    ludb, qtdb, mitdb = (
        [example for record in records if record.database == database for example in load(record)]
        for database, load in (("ludb", ludb_examples), ("qtdb", qtdb_examples), ("mitdb", mitdb_examples))
    )
    if not (ludb and qtdb and mitdb):
        raise SystemExit("Training needs LUDB, QTDB and MIT-BIH records; `ecgpipe fetch` downloads them.")
    synthetic = [synthetic_example(rng, ludb) for _ in range(SYNTHETIC_EXAMPLES)]
    return [
        _source(ludb, 0.38, "ii", 4),
        _source(qtdb, 0.17, "0", 2),
        _source(mitdb, 0.15, "0"),
        _source(synthetic, 0.28),
    ]


def _noises(folder: Path) -> list[Floats]:
    """The first two thirds of the noise stress test records; the rest is left for testing."""
    headers = [header for name in ("bw", "em", "ma") for header in sorted(folder.rglob(f"{name}.hea"))[:1]]
    if len(headers) < 3:
        raise SystemExit(
            "Training needs bw, em and ma of nstdb; `ecgpipe fetch FOLDER -d nstdb` downloads them."
        )
    records = [wfdb.rdrecord(str(header.with_suffix(""))) for header in headers]
    return [
        resample(lead[: lead.size * 2 // 3], record.fs, NETWORK_FS)[0]
        for record in records
        for lead in record.p_signal.T
    ]


def _loss(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    each = torch.nn.functional.binary_cross_entropy_with_logits(logits, labels.nan_to_num(), reduction="none")
    return (each * ~labels.isnan() * LOSS_WEIGHTS).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds ludb, qtdb, mitdb and nstdb")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    # One thread keeps the result the same from run to run.
    torch.set_num_threads(1)
    threadpool_limits(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    rng = np.random.default_rng(arguments.seed)
    records = [record for record in find_records(arguments.folder) if not is_held_out(record)]
    sources, noises = _sources(records, rng), _noises(arguments.folder)
    subjects = np.array(sorted({record.subject for record in records}))

    network = Network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.08, fused=True)
    rate = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=arguments.steps, pct_start=0.05)
    started, losses = time.monotonic(), []
    for step in range(1, arguments.steps + 1):
        inputs, labels = batch(sources, noises, BATCH_SIZE, rng)
        loss = _loss(network(torch.from_numpy(inputs)), torch.from_numpy(labels))
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        rate.step()
        losses.append(loss.item())
        if step % 500 == 0 or step == arguments.steps:
            print(
                f"step {step}: loss {np.mean(losses[-500:]):.4f}, {time.monotonic() - started:.0f} s",
                flush=True,
            )
            np.savez_compressed(
                arguments.output, allow_pickle=False, fitted_subjects=subjects, **network.exported()
            )
            network.train()


if __name__ == "__main__":
    main()
