"""Define `betabus clean`, which writes a recording without its stimulation and ECG artifacts."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="A file with raw signal, as for `analyze`.")],
    out: Annotated[Path, Option(metavar="OUT.npy", help="The file to write: float64, channels × samples.")],
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    assignments: options.Assignments = None,
    number: Annotated[int, Option("--recording", min=1, help="Which one, if the file holds several.")] = 1,
) -> None:
    """Write the signal as the live cleaner leaves it, with the input's length and timing. Gaps are NaN."""
    from betabus.console.inputs.files import read_inputs, read_settings
    from betabus.console.results.cleaned_file import cleaned_file
    from betabus.console.text.terminal import note, progress_bar, say
    from betabus.replay.cleaning import clean_recording
    from betabus.schemas.errors import InputError
    from betabus.studies.wording.phrases import describe_removed

    all_settings = read_settings(assignments, beta_hz)
    inputs = read_inputs([file], file_options.resolve())
    settings = all_settings.for_patient(inputs.files[0].patient).signal
    recordings = []
    for contents in inputs.files:
        recordings += contents.recordings
    if not recordings:
        raise InputError(f"{file}: the file holds no raw signal to clean")
    if number > len(recordings):
        raise InputError(f"{file}: there is no recording {number}; give --recording from 1 to {len(recordings)}")
    if len(recordings) > 1:
        note(f"{file}: this is recording {number} of {len(recordings)}; choose another with --recording")
    recording = recordings[number - 1]
    problem = settings.cleaning.unfit_for(recording.fs)
    if problem:
        raise InputError(f"{file}: {problem}; use auto or periodic")
    if out.resolve() == file.resolve():
        raise InputError(f"{out}: that would replace the recording; choose another --out")

    shape = (len(recording.channels), recording.length)
    with cleaned_file(out, shape) as samples, progress_bar("Cleaning", recording.duration_s) as show:
        removed = clean_recording(recording, settings, samples, show)
    for name, artifacts in zip(recording.channels, removed, strict=True):
        say(f"Channel {name}: {describe_removed(artifacts)}")
    say(f"{shape[0]} × {shape[1]} samples at {recording.fs:g} Hz: {out.absolute()}")
    inputs.exit_if_incomplete()
