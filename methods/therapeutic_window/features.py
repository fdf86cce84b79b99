"""The window model's features by name: `power_hfo`, `coherence_frontal_ipsi_alpha`, `sweet_spot_mm`.

After Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w. A feature that a contact lacks is missing, never 0.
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
    return found.group(1) if (found := _COHERENCE.fullmatch(name)) else None


def is_feature(name: str) -> bool:
    return name == SWEET_SPOT or name in map(power_name, BANDS_HZ) or region_of(name) is not None


def regions_in(names: Iterable[str]) -> list[str]:
    return sorted({region for name in names if (region := region_of(name))})


def mirrored_region(label: str, hemisphere: str) -> str:
    """A region as the lead sees it, so that left and right leads share their features.

    >>> mirrored_region("Frontal_Sup_L", "right")
    'frontal_sup_contra'
    """
    words = re.findall(r"[^\W\d_]+|\d+", label.casefold())
    sides = [at for at, word in enumerate(words) if word in _SIDES]
    if not sides or hemisphere not in _SIDES:
        return "_".join(words)[:MAX_REGION_CHARACTERS] or "cortex"
    side = "ipsi" if _SIDES[words.pop(sides[-1])] == hemisphere else "contra"
    return f"{'_'.join(words)[:MAX_REGION_CHARACTERS] or 'cortex'}_{side}"


def power_features(power: Floats, mains_hz: int) -> Features:
    """From the power at 1, 2, 3 … Hz."""
    return _present(map(power_name, BANDS_HZ), band_power(power, mains_hz))


def coherence_features(coherence: Floats, regions: Sequence[str]) -> Features:
    """From sources × bands, and each source's region. A region is the mean of its sources."""
    found: Features = {}
    for region in sorted(set(regions) - {""}):
        sources = coherence[np.equal(regions, region) & np.isfinite(coherence).any(axis=1)]
        if len(sources):
            found |= _present((coherence_name(region, band) for band in BANDS_HZ), sources.mean(axis=0))
    return found


def sweet_spot_mm(x_mm: float, y_mm: float, z_mm: float) -> float:
    """From a contact's centre in MNI space. The left side is mirrored."""
    return math.dist((abs(x_mm), y_mm, z_mm), SWEET_SPOT_MNI_MM)


def with_rings(contacts: Mapping[str, Features]) -> dict[str, Features]:
    """A segmented level in ring mode has the mean of its segments, for each feature that it has no value of."""
    found = dict(contacts)
    for ring in {contact[:-1] for contact in contacts if re.fullmatch(rf"\d+[{SEGMENTS}]", contact)}:
        segments = [contacts[ring + letter] for letter in SEGMENTS if ring + letter in contacts]
        names = {name for each in segments for name in each}
        means = {name: fmean(each[name] for each in segments if name in each) for name in sorted(names)}
        found[ring] = means | found.get(ring, {})
    return dict(sorted(found.items()))


def feature_matrix(contacts: Sequence[Features], names: Sequence[str], z_scored: Sequence[str]) -> Floats:
    """Contacts × names, with each band's coherence z-scored across those of the regions that the contact has."""
    rows = [_z_scored(each, z_scored) for each in contacts]
    return np.array([[row.get(name, np.nan) for name in names] for row in rows], np.float64)


def _z_scored(features: Features, regions: Sequence[str]) -> Features:
    found = dict(features)
    for band in BANDS_HZ:
        names = [name for region in regions if (name := coherence_name(region, band)) in features]
        values = np.array([found.pop(name) for name in names])
        if len(values) >= MIN_Z_SCORED_REGIONS and np.ptp(values) > 0:
            found |= _present(names, (values - values.mean()) / values.std())
    return found


def _present(names: Iterable[str], values: Floats) -> Features:
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if math.isfinite(value)}
