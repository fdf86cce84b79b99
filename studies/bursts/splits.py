"""Divide a channel in time into parts for training, validation and testing."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from betabus.replay.readers.study_tables.sleep_labels import SleepLabel
from betabus.studies.bursts.channel import CleanedSegment

BOUNDS = (0.0, 0.7, 0.85, 1.0)  # the paper's shares
GUARD_S = 3.0  # longer than a span's run-in and the filter's memory together
MIN_SPAN_S = 2.0


@dataclass(frozen=True)
class Span:
    """A `Span` is the samples from `first` to `stop` of a cleaned segment, with their sleep state if it is known."""

    stretch: CleanedSegment
    first: int
    stop: int
    state: str | None = None

    @property
    def duration_s(self) -> float:
        return (self.stop - self.first) / self.stretch.fs

    @property
    def end_s(self) -> float:
        return self.stretch.start_s + self.stop / self.stretch.fs


class Split(NamedTuple):
    training: list[Span]
    validation: list[Span]
    test: list[Span]


def labelled_spans(stretches: Sequence[CleanedSegment], labels: Sequence[SleepLabel] = ()) -> list[Span]:
    """Cut the segments into spans where the sleep state changes. `labels` are in order and do not overlap."""
    spans = []
    for stretch in stretches:
        position = 0
        for label in labels:
            first = stretch.position_of(label.start_s)
            stop = stretch.position_of(label.end_s)
            if first < stop:
                spans += [Span(stretch, position, first), Span(stretch, first, stop, label.state)]
                position = stop
        spans.append(Span(stretch, position, len(stretch.samples)))
    return _long_enough(spans)


def split_in_time(spans: Sequence[Span]) -> Split:
    """Split the spans by `BOUNDS`, for each state by itself, so that sleep and wake both reach the test.

    A part that follows other signal starts `GUARD_S` late, so that it shares no samples with that.
    """
    split = Split([], [], [])
    for state in dict.fromkeys(span.state for span in spans):
        of_state = [span for span in spans if span.state == state]
        total = sum(span.stop - span.first for span in of_state)
        samples_before = 0
        for span in of_state:
            cuts = [
                min(max(span.first + round(share * total) - samples_before, span.first), span.stop) for share in BOUNDS
            ]
            guard = round(GUARD_S * span.stretch.fs)
            for part, (first, stop) in zip(split, itertools.pairwise(cuts), strict=True):
                part.extend(_long_enough([replace(span, first=first + guard if first else 0, stop=stop)]))
            samples_before += span.stop - span.first
    return split


def after_calibration(spans: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that come after their recording's calibration."""
    return _long_enough(_starting_at(span, span.stretch.calibrated_s) for span in spans)


def unseen_spans(spans: Iterable[Span], seen_until_s: Mapping[str, float]) -> list[Span]:
    """Return the spans without what a stored model was trained or validated on. `seen_until_s` is by recording."""
    unseen = []
    for span in spans:
        if span.stretch.recording in seen_until_s:
            span = _starting_at(span, seen_until_s[span.stretch.recording] + GUARD_S)
        unseen.append(span)
    return _long_enough(unseen)


def _starting_at(span: Span, time_s: float) -> Span:
    return replace(span, first=max(span.first, span.stretch.position_of(time_s)))


def _long_enough(spans: Iterable[Span]) -> list[Span]:
    return [span for span in spans if span.duration_s >= MIN_SPAN_S]
