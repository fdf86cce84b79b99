"""Define `betabus evaluate cleaning`, which scores the removal of simulated artifacts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from betabus.console.options.files import FileOptions, with_file_options

if TYPE_CHECKING:
    from betabus.methods.arrays import Floats

LEAST_S = 15.0  # of a given recording
MOST_S = 30.0  # the rest of it is not used
SIMULATED_S = 20
SIMULATED_FS_HZ = 1000
DEFAULT_RATES_HZ = (250.0, 1000.0)


@with_file_options(only=["fs", "channels", "variable", "time_columns"])
def command(
    *,
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="An LFP with no artifact. By default, a simulated one.")
    ] = None,
    file_options: FileOptions,
    at_hz: Annotated[
        list[float] | None, Option("--at", metavar="HZ", help="A sampling rate to test. Repeatable; 250 and 1000.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=10**9, help="Another seed, other artifacts.")] = 0,
) -> None:
    """Add simulated artifacts to a clean LFP, and score beta power with every cleaning method and with none."""
    import numpy as np

    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.replay.simulation.lfp import simulate_lfp
    from betabus.schemas.errors import InputError
    from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ
    from betabus.studies.cleaning.cases import SETTLED_S, TOLERANCE, score_methods

    if not all(MIN_FS_HZ <= rate_hz <= MAX_FS_HZ for rate_hz in at_hz or ()):
        raise InputError(f"--at must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
    if file:
        lfp, lfp_fs, channel = _read_first_channel(file, file_options)
        origin = f"channel {channel}"
    else:
        lfp = simulate_lfp(seed, SIMULATED_S, SIMULATED_FS_HZ).samples_uv
        lfp_fs = float(SIMULATED_FS_HZ)
        origin = "a simulated LFP"

    rows = []
    for rate_hz in at_hz or DEFAULT_RATES_HZ:
        with progress_bar(f"{rate_hz:g} Hz", 1) as show:
            scores = score_methods(lfp, lfp_fs, rate_hz, seed, show)
        for (kind, method), score in scores.items():
            errors = np.array(score.errors)
            rows.append(
                [
                    f"{rate_hz:g} Hz, {kind}",
                    method,
                    f"{np.median(errors):.1%}",
                    f"{errors.max():.1%}",
                    f"{(errors <= TOLERANCE).sum()}/{len(errors)}",
                    f"{score.verdicts.count('fair')}, {score.verdicts.count('poor')}",
                    f"{np.mean(score.replaced_shares):.0%}",
                    f"{score.unflagged_misses}/{score.spectra}",
                ]
            )
    say(f"Error of beta power: {len(lfp) / lfp_fs:.0f} s of {origin}, with simulated artifacts.")
    say(f"The last column counts every spectrum; the others, those from {SETTLED_S:g} s on.")
    say_table(["Case", "Method", "Median", "Worst", "Within 10%", "Fair, poor", "Replaced", "Off, no flag"], rows)


def _read_first_channel(file: Path, file_options: FileOptions) -> tuple["Floats", float, str]:
    """Return the start of the first channel of the file's first recording, with its sampling rate and its name."""
    import numpy as np

    from betabus.console.inputs.files import read_inputs
    from betabus.schemas.errors import InputError

    recordings = []
    for contents in read_inputs([file], file_options.resolve()).files:
        recordings += contents.recordings
    if not recordings or recordings[0].duration_s < LEAST_S:
        raise InputError(f"{file}: this needs at least {LEAST_S:g} s of raw signal")
    recording = recordings[0]
    length = min(recording.length, round(MOST_S * recording.fs))
    lfp = recording.read(0, length)[0]
    if not np.isfinite(lfp).all() or not np.ptp(lfp):
        raise InputError(f"{file}: channel {recording.channels[0]} has a gap or is flat; give another --channel")
    return lfp, recording.fs, recording.channels[0]
