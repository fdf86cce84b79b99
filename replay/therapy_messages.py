"""Pack the therapy periods that a reader found into messages."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from betabus.replay.identity import UNNAMED_PATIENT
from betabus.schemas import Impedance, TherapyHistory, TherapyPeriod
from betabus.schemas.therapy import MAX_PERIODS, LeftOutReason


def therapy_histories(
    channel: str,
    read_at_s: float,
    periods: list[TherapyPeriod],
    impedances: Sequence[Impedance] = (),
    left_out: Mapping[LeftOutReason, int] | None = None,
) -> list[TherapyHistory]:
    """Merge equal neighbours, and cut a long log into messages that are each read where the next begins."""
    if not (periods or impedances or left_out):
        return []
    periods = merge_equal_periods(periods)
    histories = []
    while len(periods) > MAX_PERIODS:
        part = periods[:MAX_PERIODS]
        periods = periods[MAX_PERIODS:]
        histories.append(
            TherapyHistory(patient=UNNAMED_PATIENT, channel=channel, read_at=periods[0].since, periods=part)
        )
    last = TherapyHistory(
        patient=UNNAMED_PATIENT,
        channel=channel,
        read_at=read_at_s,
        periods=periods,
        impedances=list(impedances),
        left_out=dict(left_out or {}),
    )
    return [*histories, last]


def merge_equal_periods(periods: list[TherapyPeriod]) -> list[TherapyPeriod]:
    """Keep the periods in which something differs from the one before."""
    merged: list[TherapyPeriod] = []
    for period in periods:
        if not merged or replace(merged[-1], since=period.since) != period:
            merged.append(period)
    return merged
