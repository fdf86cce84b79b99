"""Take live chunks by a short cut while a known ECG, and any known periodic artifact, is being removed.

Between two reviews, a chunk needs only the canceller, the beat tracker and the burst stage. The cleaners' histories,
the flags, the faults, the spectra and the minute values can all wait, and then take the whole stretch in one piece.
That halves the cost of most chunks, and changes neither the outputs nor when they come.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from betabus.agents.base import Models
from betabus.agents.signal.bursts import BurstStage
from betabus.agents.signal.cleaner import Cleaner
from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import SampleBlock, are_all_finite
from betabus.methods.artifacts.ecg.remover import EcgRemover
from betabus.methods.artifacts.ecg.subtraction import add_to
from betabus.schemas import Message


@dataclass
class SteadyStretch:
    """A `SteadyStretch` holds the samples that have taken the short cut since index `first`."""

    first: int
    position: int  # index after the newest sample
    limit: int  # index up to which no spectrum, minute value or planned review is due
    until: int  # the same, or sooner while the beats that are missing would call for a review
    delay: int  # the ECG remover's, in samples
    line: Floats  # the cleaned samples from index `first - delay` on; see `EcgRemover.open_line`
    raw: list[Floats] = field(default_factory=list)  # a piece for each chunk
    cancelled: list[Floats] = field(default_factory=list)  # the same without the periodic artifacts

    @classmethod
    def open(cls, cleaner: Cleaner, index: int, due_at: int) -> Self | None:
        """Return a stretch that begins at `index`, or None unless the cleaner is steady there.

        It ends before the cleaned samples reach index `due_at`.
        """
        remover = cleaner.heartbeat
        limit = min(cleaner.steady_until(index), due_at + remover.delay - 1)
        if limit <= index or not remover.heart:
            return None
        line = remover.open_line(limit - index + len(remover.heart.template))
        return cls(index, index, limit, min(limit, remover.next_review()), remover.delay, line)

    def accepts(self, samples: Floats, cleaner: Cleaner) -> bool:
        """Return whether the next samples are finite, fit in the stretch, and are too few to show an onset."""
        count = len(samples)
        return self.position + count <= self.until and count < cleaner.periodic.calm_for and are_all_finite(samples)

    def push(
        self, raw: Floats, cancelled: Floats, remover: EcgRemover, bursts: BurstStage, models: Models
    ) -> list[Message]:
        """Remove the ECG from what the periodic cleaner made of a chunk, and return the burst stage's outputs.

        As in `EcgRemover.push`, the chunk is cut wherever what is known of a beat changes.
        """
        self.raw.append(raw)
        self.cancelled.append(cancelled)
        heart = remover.heart
        tracker = remover.tracker
        # Only a review or a gap drops these, and each closes the stretch first.
        assert heart
        assert tracker
        line = self.line
        delay = self.delay
        outputs: list[Message] = []
        while True:
            taken = tracker.scan(cancelled, heart)
            oldest = self.position - self.first  # the place in the line of the oldest sample that is held back
            index = self.position - delay  # that sample's index
            has_news = tracker.has_news
            add_to(line, oldest + delay, cancelled[:taken] if has_news else cancelled, 1.0)
            self.position += taken
            held = line[oldest : oldest + delay + taken]
            provisional = remover.without_provisional(held, index, heart, tracker.provisional)
            outputs += bursts.push(index, held[:taken], models, delay, provisional)
            if has_news:
                for beat in tracker.conclude(heart):
                    remover.subtract_beat(line[oldest + taken :], index + taken, heart, beat)
                    remover.last_beat = beat.at
                    self.until = min(self.limit, remover.next_review())
            if taken == len(cancelled):
                return outputs
            cancelled = cancelled[taken:]

    def close(self, cleaner: Cleaner) -> SampleBlock | None:
        """Bring the cleaners up to date, and return the block that the burst stage has had, if it has had any."""
        if not self.raw:
            return None
        raw = np.concatenate(self.raw)
        block = cleaner.periodic.record(SampleBlock(self.first, raw, raw), np.concatenate(self.cancelled), [])
        released = cleaner.heartbeat.close_line(self.line, block)
        return released and cleaner.faults.mark(released)
