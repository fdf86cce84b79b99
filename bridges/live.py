"""Turn samples, as they come, into the messages of one recording."""

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from betabus.schemas import LfpChunk, Message, RecordingEnd, RecordingStart, SignalSettings
from betabus.schemas.base import fingerprint
from betabus.schemas.codec import validated
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_CHANNELS, MAX_CHUNK_BYTES, MAX_FS_HZ, MIN_FS_HZ


class LiveRecording:
    """A `LiveRecording` turns samples into the messages of one recording as they come, for `publish`.

    Times come from counting samples at `fs`.

    Parameters
    ----------
    patient : str
        A pseudonym.
    fs : float
        The sampling rate, from 200 to 48,000 Hz.
    channels : sequence of str
        A name for each channel.
    start_s : float, optional
        The time of the first sample, in seconds since the Unix epoch. By default, it is the present.
    unit : str, optional
        The samples' unit, such as `"µV"`.
    timezone : str, optional
        The IANA name of the patient's time zone.
    stim_hz : float, optional
        The nominal stimulation rate in Hz.
    settings : SignalSettings, optional
        How the workers are to analyse the recording.

    Attributes
    ----------
    position : int
        The number of samples so far, with the lost ones.

    Examples
    --------
    >>> from betabus import api
    >>> recording = api.LiveRecording("p01", fs=250, channels=["left"])
    >>> [type(each).__name__ for each in recording.push([[1.0, 2.0]]) + recording.end()]
    ['RecordingStart', 'LfpChunk', 'RecordingEnd']
    """

    def __init__(
        self,
        patient: str,
        fs: float,
        channels: Sequence[str],
        *,
        start_s: float | None = None,
        unit: str | None = None,
        timezone: str | None = None,
        stim_hz: float | None = None,
        settings: SignalSettings | None = None,
    ) -> None:
        if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise InputError(f"the sampling rate is {fs:g} Hz; it must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz")
        if isinstance(channels, str) or not 0 < len(set(channels)) == len(channels) <= MAX_CHANNELS:
            raise InputError(f"give a list of 1 to {MAX_CHANNELS} channels, each with a name of its own")
        self.fs = float(fs)
        self.channels = tuple(channels)
        self.start_s = time.time() if start_s is None else float(start_s)
        self.position = 0  # samples so far, the lost ones too
        self._is_open = False
        self._start = RecordingStart(
            patient=patient,
            recording=fingerprint(self.start_s, self.fs, self.channels)[:16],
            unit=unit,
            timezone=timezone,
            stim_hz=None if stim_hz is None else float(stim_hz),
            settings=settings or SignalSettings(),
        )
        validated(self._start)

    @property
    def next_s(self) -> float:
        """Return the time that the next sample will get.

        Returns
        -------
        float
            Seconds since the Unix epoch.

        Examples
        --------
        >>> from betabus import api
        >>> api.LiveRecording("p01", 250, ["left"], start_s=100).next_s
        100.0
        """
        return self.start_s + self.position / self.fs

    def push(self, samples: ArrayLike) -> list[Message]:
        """Return the messages for the next samples.

        Parameters
        ----------
        samples : array
            Channels × time, with NaN for a missing sample.

        Returns
        -------
        list of Message
            The samples' chunks, and on the first call the recording's start ahead of them.

        Examples
        --------
        >>> from betabus import api
        >>> recording = api.LiveRecording("p01", 250, ["left", "right"])
        >>> recording.push([[1, 2, 3], [4, 5, 6]])[-1].array().shape
        (2, 3)
        """
        with np.errstate(over="ignore"):
            block = np.atleast_2d(np.asarray(samples, "<f4"))
        if block.ndim != 2 or len(block) != len(self.channels):
            raise InputError(f"the samples have shape {block.shape}; give {len(self.channels)} channels × time")
        messages: list[Message] = [] if self._is_open else [self._start]
        self._is_open = True
        chunk_length = MAX_CHUNK_BYTES // (block.itemsize * len(block))
        for first in range(0, block.shape[1], chunk_length):
            part = block[:, first : first + chunk_length]
            messages.append(
                LfpChunk(
                    patient=self._start.patient,
                    recording=self._start.recording,
                    time=self.next_s,
                    fs=self.fs,
                    channels=self.channels,
                    samples=part.tobytes(),
                )
            )
            self.position += part.shape[1]
        return messages

    def skip(self, count: int) -> None:
        """Mark samples as lost. They become a gap, and later ones keep their time.

        Parameters
        ----------
        count : int
            How many samples of each channel were lost.

        Examples
        --------
        >>> from betabus import api
        >>> recording = api.LiveRecording("p01", 250, ["left"], start_s=100)
        >>> recording.skip(125)
        >>> recording.next_s
        100.5
        """
        if not 0 <= count < math.inf:
            raise InputError(f"{count} samples cannot be lost; give 0 or more")
        self.position += int(count)

    def end(self) -> list[Message]:
        """End the recording, so that the agents publish what was waiting for more samples.

        Returns
        -------
        list of Message
            The recording's end, or nothing if no sample was pushed.

        Examples
        --------
        >>> from betabus import api
        >>> recording = api.LiveRecording("p01", 250, ["left"])
        >>> messages = recording.push([[1.0, 2.0]])
        >>> type(recording.end()[0]).__name__
        'RecordingEnd'
        """
        if not self._is_open:
            return []
        return [RecordingEnd(patient=self._start.patient, recording=self._start.recording)]
