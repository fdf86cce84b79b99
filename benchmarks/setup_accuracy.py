"""Check our estimate of the device's power, and the thresholds' intervals: `python -m benchmarks.setup_accuracy`."""

from collections import defaultdict

import numpy as np

from benchmarks.contact_real_surveys import FOLDER
from betabus.methods.adaptive.device_power import UNITS_PER_UV2
from betabus.methods.adaptive.thresholds import first_thresholds
from betabus.methods.arrays import Floats
from betabus.methods.monitoring.local_time import split_by_day
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.replay.contents import ReadOptions
from betabus.replay.feed import Feed
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.home import simulate_home
from betabus.schemas.settings import Settings
from betabus.studies.setup.advice import advise_setup
from betabus.studies.setup.files import analysed
from betabus.studies.setup.power_agreement import Agreement, stream_agreements

QUARTILES = (25.0, 75.0)
PATIENTS = 100
YEAR_DAYS = 360
RECORD_DAYS = (7, 14, 30)
RECORD_SPACING_DAYS = 60


def print_device_power() -> None:
    """Compare our estimate with what the real devices logged, also with the scale taken from the other patients."""
    by_patient: dict[str, list[Agreement]] = defaultdict(list)
    ratios = []
    for path in sorted(FOLDER.glob("*.json")):
        contents = read_file(path, ReadOptions(patient="real"))
        by_patient[path.name[0]] += stream_agreements(contents)
        with analysed(Feed([contents], Settings())) as archive:
            for side in advise_setup(archive, "real"):
                for measurement in side.evidence.measurements:
                    if measurement.logged:
                        sensing_hz, logged_mean = measurement.logged
                        ratios.append(measurement.power(sensing_hz) / logged_mean)

    correlations, scales, counts = np.concatenate(list(by_patient.values())).T
    print(f"{len(scales)} streams of {counts.min():.0f} to {counts.max():.0f} values")
    print(f"correlation: median {np.median(correlations):.3f}, least {correlations.min():.3f}")
    print(f"scale: median {np.median(scales):.1f}; over {UNITS_PER_UV2:g}, {_span(scales / UNITS_PER_UV2)}")
    for patient, agreements in by_patient.items():
        others = np.concatenate([by_patient[name] for name in by_patient if name != patient])
        scale = np.median(others[:, 1])
        patient_scales = np.array(agreements)[:, 1]
        print(f"without {patient}: scale {scale:.1f}; their own streams over it, {_span(patient_scales / scale)}")
    print(f"estimates from stored spectra over the logged mean: {np.sort(ratios).round(2).tolist()}")


def print_coverage() -> None:
    """Take short records from a steady year, and see whether their intervals hold the year's quartiles."""
    hits = defaultdict(list)
    for seed in range(PATIENTS):
        home = simulate_home(seed, YEAR_DAYS, interval_min=10, mode="continuous")
        is_waking = WakingHours("UTC").mask(home.times_s)
        times_s = home.times_s[is_waking]
        values = home.values[is_waking]
        days = [values[rows] for _, rows in split_by_day(times_s.astype(np.int64), "UTC")]
        truths = np.percentile(values, QUARTILES)
        for count in RECORD_DAYS:
            for first in range(0, len(days) - count, RECORD_SPACING_DAYS):
                thresholds = first_thresholds(days[first : first + count], QUARTILES)
                for threshold, truth in zip((thresholds.lower, thresholds.upper), truths, strict=True):
                    interval = threshold.interval
                    hits[count].append(bool(interval and interval[0] <= truth <= interval[1]))
    for count, are_held in hits.items():
        print(f"{count} simulated days: {np.mean(are_held):.0%} of {len(are_held)} intervals hold the year's quartile")


def _span(ratios: Floats) -> str:
    return f"{ratios.min() - 1:+.0%} to {ratios.max() - 1:+.0%}"


if __name__ == "__main__":
    print_device_power()
    print_coverage()
