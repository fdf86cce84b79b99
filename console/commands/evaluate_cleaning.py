from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console.options.files import FileOptions, with_file_options

LEAST_S, MOST_S = 15.0, 30.0


@with_file_options(only=["fs", "channels", "variable", "time_columns"])
def command(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="An LFP with no artifact. By default, a simulated one.")
    ] = None,
    *,
    file_options: FileOptions,
    at_hz: Annotated[
        list[float] | None, Option("--at", metavar="HZ", help="A sampling rate to test. Repeatable; 250 and 1000.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=10**9, help="Another seed, other artifacts.")] = 0,
) -> None:
    """Add simulated artifacts to a clean LFP, and score beta power with every cleaning method and with none."""
    import numpy as np

    from betabus.console.inputs.files import read_inputs
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.replay.simulation.lfp import simulate_lfp
    from betabus.schemas.errors import InputError
    from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ
    from betabus.studies.cleaning.cases import SETTLED_S, TOLERANCE, score_methods

    if not all(MIN_FS_HZ <= each <= MAX_FS_HZ for each in at_hz or ()):
        raise InputError(f"--at must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
    lfp, lfp_fs, origin = simulate_lfp(seed, 20, 1000).samples_uv, 1000.0, "a simulated LFP"
    if file:
        inputs = read_inputs([file], file_options.resolve())
        recording = next((each for contents in inputs.files for each in contents.recordings), None)
        if recording is None or recording.duration_s < LEAST_S:
            raise InputError(f"{file}: this needs at least {LEAST_S:g} s of raw signal")
        lfp, lfp_fs = recording.read(0, min(recording.length, round(MOST_S * recording.fs)))[0], recording.fs
        if not np.isfinite(lfp).all() or not np.ptp(lfp):
            raise InputError(f"{file}: channel {recording.channels[0]} has a gap or is flat; give another --channel")
        origin = f"channel {recording.channels[0]}"

    rows = []
    for rate_hz in at_hz or (250.0, 1000.0):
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
