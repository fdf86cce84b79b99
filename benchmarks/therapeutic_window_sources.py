"""Measure how far from a simulated coherent source DICS puts the peak of coherence.

Run it with `python -m benchmarks.therapeutic_window_sources`.
"""

import importlib
import tempfile
from pathlib import Path

import numpy as np

from betabus.replay.contents import ReadOptions
from betabus.replay.features.lead_features import LeadRequest, lead_features
from betabus.replay.readers.files import read_file

HEADS = 10
SPACING_MM = 21.0  # each point is a region of its own, and there may be 128


def main() -> None:
    sphere_head = importlib.import_module("tests.replay.sphere_head")  # by name, as tests have no types
    for seed in range(HEADS):
        with tempfile.TemporaryDirectory() as folder:
            (recording, forward, regions), points_mm, source = sphere_head.write_head(Path(folder), seed, SPACING_MM)
            request = LeadRequest("left", ReadOptions(), lambda _: False, meg=(forward, regions))
            by_contact = lead_features(read_file(recording, ReadOptions()), request, [])
        features = by_contact[sphere_head.COHERENT_CONTACT]
        coherence = np.array([features[f"coherence_point_{at}_low_beta"] for at in range(len(points_mm))])
        error_mm = np.linalg.norm(points_mm[coherence.argmax()] - points_mm[source])
        print(
            f"Head {seed}: the peak of {coherence.max():.2f} is {error_mm:.0f} mm from the source; "
            f"the median of {len(points_mm)} points is {np.median(coherence):.2f}"
        )


if __name__ == "__main__":
    main()
