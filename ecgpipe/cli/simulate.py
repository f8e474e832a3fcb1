"""ecgpipe simulate and ecgpipe demo"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ecgpipe.cli.options import SetOption
from ecgpipe.cli.run import run_and_show
from ecgpipe.cli.terminal import say, show_table
from ecgpipe.errors import ConfigError

_DEMO_RECORDINGS: dict[str, dict[str, Any]] = {
    "sinus": {"mains_uv": 50},
    "tachycardia": {"ptai_poles": [-1.03], "ptai_process_noise_ms": 0.2, "ptai_gain": 0.005, "duration_s": 60},
    "av-block": {"duration_s": 120},
    "fibrillation": {"duration_s": 120},
}


def _list_settings(of_cell: bool) -> None:
    from ecgpipe.simulation import SimulationSettings
    from ecgpipe.simulation.cell import CellSettings

    model = CellSettings if of_cell else SimulationSettings
    defaults, rows = model().model_dump(mode="json"), []
    for name, field in model.model_fields.items():
        default = "unset" if defaults[name] is None else str(defaults[name])
        rows.append({"Setting": name, "Default": default, "Meaning": field.description or ""})
    show_table(rows)


def _write_ecg(settings: dict[str, Any], output: Path) -> None:
    from ecgpipe import simulation
    from ecgpipe.results.simulated import write_simulation

    signal_path, truth_path = write_simulation(simulation.simulate(**settings), output)
    say(f"Wrote the simulated recording {signal_path} and its true fiducials, {truth_path}")


def _write_cell(settings: dict[str, Any], output: Path) -> None:
    from ecgpipe.results.simulated import write_recording
    from ecgpipe.simulation.cell import paced_onset_ms, simulate_cell

    paced = simulate_cell(**settings)
    stimuli = {"stimulus_s": paced.stimuli_s}
    signal_path, stimuli_path = write_recording(paced.recording, paced.settings, stimuli, output)
    say(f"Wrote the simulated trace {signal_path} and its stimulus times, {stimuli_path}")
    onset_ms = paced_onset_ms(paced.settings)
    behaviour = f"alternates from {onset_ms:.1f} ms down" if onset_ms else "never alternates"
    say(f"Paced to its steady state, this cell {behaviour}.")


def simulate(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="File to write: .hea (WFDB), .edf or .csv.")
    ] = None,
    rhythm: Annotated[
        str | None,
        typer.Option(
            help="sinus (the default), tachycardia, av-block, second-degree-block, wenckebach, fibrillation, flutter,"
            " svt or junctional."
        ),
    ] = None,
    cell: Annotated[bool, typer.Option("--cell", help="A paced cell's voltage instead of an ECG.")] = False,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="Length of an ECG; 300 by default.")] = None,
    fs: Annotated[float | None, typer.Option(metavar="HZ", help="Sampling rate; 1000 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same recording.")] = None,
    overrides: SetOption = None,
    list_settings: Annotated[
        bool, typer.Option("--list", help="List what --set can change: dynamics, noise, mains.")
    ] = False,
) -> None:
    """Write a simulated modified-limb-lead ECG with its true fiducials, or a paced cell with its stimuli."""
    from ecgpipe.config.files import with_overrides

    if list_settings:
        _list_settings(cell)
        return
    if output is None:
        raise ConfigError("no file to write: give -o FILE, such as -o sinus.edf")
    flags = {"rhythm": rhythm, "duration_s": duration, "fs": fs, "seed": seed}
    settings = with_overrides({key: value for key, value in flags.items() if value is not None}, overrides or [])
    if cell:
        _write_cell(settings, output)
    else:
        _write_ecg(settings, output)


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder for the results.")] = Path("ecgpipe-demo"),
) -> None:
    """Run the whole job on four simulated recordings, offline."""
    from ecgpipe.config import Config
    from ecgpipe.results.simulated import write_generated
    from ecgpipe.simulation import SimulationSettings

    say("These recordings are simulated: no person's ECG is in them.\n", "bold")
    inputs = [output / "recordings" / f"simulated-{rhythm}.hea" for rhythm in _DEMO_RECORDINGS]
    for path, (rhythm, settings) in zip(inputs, _DEMO_RECORDINGS.items(), strict=True):
        write_generated(SimulationSettings.model_validate({"rhythm": rhythm} | settings), path)
    run_and_show(Config(inputs=tuple(inputs)), output)
    say(f"The simulated signals and their true fiducials are in {output / 'recordings'}")
