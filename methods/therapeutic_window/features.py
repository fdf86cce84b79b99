"""Name and assemble the window model's features, such as `power_hfo` and `coherence_frontal_ipsi_alpha`.

They follow Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, and so does the position of the sweet spot. A
feature that a contact lacks is missing, never 0.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import SEGMENTS
from betabus.methods.therapeutic_window.bands import BANDS_HZ, band_power

SWEET_SPOT = "sweet_spot_mm"
SWEET_SPOT_MNI_MM = (12.58, -13.41, -5.87)
MAX_REGIONS = 128
MAX_REGION_CHARACTERS = 64
MIN_Z_SCORED_REGIONS = 3

Features = dict[str, float]

_SIDES = {"l": "left", "lh": "left", "left": "left", "r": "right", "rh": "right", "right": "right"}
_COHERENCE = re.compile(rf"coherence_(\w{{1,{MAX_REGION_CHARACTERS + 8}}})_({'|'.join(BANDS_HZ)})")


def power_name(band: str) -> str:
    return f"power_{band}"


def coherence_name(region: str, band: str) -> str:
    return f"coherence_{region}_{band}"


def region_of(name: str) -> str | None:
    """Return the region in the name of a coherence feature, or None for any other name."""
    match = _COHERENCE.fullmatch(name)
    return match.group(1) if match else None


def is_feature(name: str) -> bool:
    return name == SWEET_SPOT or name in map(power_name, BANDS_HZ) or region_of(name) is not None


def regions_in(names: Iterable[str]) -> list[str]:
    regions = {region_of(name) for name in names}
    return sorted(region for region in regions if region)


def mirrored_region(label: str, hemisphere: str) -> str:
    """Rename a region's side as `ipsi` or `contra` to the lead, so that left and right leads share their features.

    >>> mirrored_region("Frontal_Sup_L", "right")
    'frontal_sup_contra'
    """
    words = re.findall(r"[^\W\d_]+|\d+", label.casefold())
    side_indices = [index for index, word in enumerate(words) if word in _SIDES]
    suffix = ""
    if side_indices and hemisphere in _SIDES:
        side = _SIDES[words.pop(side_indices[-1])]
        suffix = "_ipsi" if side == hemisphere else "_contra"
    region = "_".join(words)[:MAX_REGION_CHARACTERS] or "cortex"
    return region + suffix


def power_features(power: Floats, mains_hz: int) -> Features:
    """Return a contact's power features, from its power at 1, 2, 3 … Hz."""
    return _present(map(power_name, BANDS_HZ), band_power(power, mains_hz))


def coherence_features(coherence: Floats, regions: Sequence[str]) -> Features:
    """Return a contact's coherence features, from sources × bands. A region's is the mean over its sources."""
    features: Features = {}
    for region in sorted(set(regions) - {""}):
        sources = coherence[np.equal(regions, region) & np.isfinite(coherence).any(axis=1)]
        if len(sources):
            features |= _present((coherence_name(region, band) for band in BANDS_HZ), sources.mean(axis=0))
    return features


def sweet_spot_mm(x_mm: float, y_mm: float, z_mm: float) -> float:
    """Return the distance from a contact's centre in MNI space to the sweet spot. The left side is mirrored."""
    return math.dist((abs(x_mm), y_mm, z_mm), SWEET_SPOT_MNI_MM)


def with_rings(contacts: Mapping[str, Features]) -> dict[str, Features]:
    """Add each segmented level in ring mode. A feature that it has no value for is the mean over its segments."""
    completed = dict(contacts)
    rings = {contact[:-1] for contact in contacts if re.fullmatch(rf"\d+[{SEGMENTS}]", contact)}
    for ring in rings:
        segments = [contacts[ring + letter] for letter in SEGMENTS if ring + letter in contacts]
        means = {}
        for name in sorted(set().union(*segments)):
            means[name] = fmean(segment[name] for segment in segments if name in segment)
        completed[ring] = means | contacts.get(ring, {})
    return dict(sorted(completed.items()))


def feature_matrix(contacts: Sequence[Features], names: Sequence[str], z_scored: Sequence[str]) -> Floats:
    """Return contacts × names, with NaN where one is missing. Coherence is z-scored across the regions `z_scored`."""
    rows = []
    for contact in contacts:
        features = _z_scored(contact, z_scored)
        rows.append([features.get(name, np.nan) for name in names])
    return np.array(rows, np.float64)


def _z_scored(features: Features, regions: Sequence[str]) -> Features:
    """Z-score each band's coherence across those of the regions that the contact has. With too few, it is dropped."""
    scored = dict(features)
    for band in BANDS_HZ:
        wanted = [coherence_name(region, band) for region in regions]
        names = [name for name in wanted if name in features]
        values = np.array([scored.pop(name) for name in names])
        if len(values) >= MIN_Z_SCORED_REGIONS and np.ptp(values) > 0:
            scored |= _present(names, (values - values.mean()) / values.std())
    return scored


def _present(names: Iterable[str], values: Floats) -> Features:
    """Pair names with values, leaving out the values that are not finite."""
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if math.isfinite(value)}
