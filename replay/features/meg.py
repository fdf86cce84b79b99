"""Estimate cortical sources from MEG with MNE's DICS beamformer: Gross et al. (2001), doi:10.1073/pnas.98.2.694."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.folders import format_suffix
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.replay.readers.study_tables.review_columns import read_columns, texts
from betabus.schemas.errors import InputError

REGULARISATION = 0.05  # MNE's default
MIN_SENSORS = 8
RANK_TOLERANCE = 1e-10  # of the largest eigenvalue; what Maxwell filtering removes is far below it


@dataclass(frozen=True)
class Meg:
    """A `Meg` holds a recording's MEG channels and their forward model, as MNE objects."""

    raw: Any
    forward: Any
    regions: list[str]  # of each source point; empty for one that belongs to none

    @classmethod
    def read(cls, recording: Path, forward_file: Path, regions_file: Path) -> Self:
        """Open the good gradiometers, or else the magnetometers. Both kinds at once would need a noise recording."""
        mne = import_optional("mne", "window")
        with path_in_errors(forward_file):
            forward_file.stat()
            with translate_library_errors("forward model from MNE (-fwd.fif)"):
                forward = mne.read_forward_solution(forward_file, verbose="error")
        with path_in_errors(regions_file):
            regions = _regions(regions_file, forward["nsource"])
        with path_in_errors(recording):
            if not format_suffix(recording).startswith(".fif"):
                raise InputError("a forward model needs the MEG and the LFP in one FIF file")
            with translate_library_errors("FIF file of raw data"):
                raw = mne.io.read_raw_fif(recording, verbose="error")
            info = raw.info
            modelled = set(forward["info"]["ch_names"])
            for kind in ("grad", "mag"):
                picks = [at for at in mne.pick_types(info, meg=kind, ref_meg=False) if info["ch_names"][at] in modelled]
                if len(picks) >= MIN_SENSORS:
                    return cls(raw.pick(picks, verbose="error"), forward, regions)
            raise InputError(
                f"fewer than {MIN_SENSORS} of its MEG channels are in {forward_file.name}; check that pair"
            )

    @property
    def channels(self) -> list[str]:
        return list(self.raw.ch_names)

    def samples(self, first: int, stop: int) -> Floats:
        with path_in_errors(self.raw.filenames[0]), translate_library_errors("FIF file of raw data"):
            return np.asarray(self.raw.get_data(start=first, stop=stop, verbose="error"))

    def filters(self, sensor_csd: Floats) -> Floats:
        """Return the spatial filters as bands × sources × sensors, given each band's cross-spectral density.

        Each source is taken along its direction of most power. A band without signal gets zeros.
        """
        mne = import_optional("mne", "window")
        weights = np.zeros((len(sensor_csd), len(self.regions), len(self.channels)))
        is_fixed = self.forward["sol"]["data"].shape[1] == len(self.regions)
        for band, csd in enumerate(sensor_csd):
            if not csd.any():
                continue
            eigenvalues = np.linalg.eigvalsh(csd)
            rank = min(int((eigenvalues > RANK_TOLERANCE * eigenvalues[-1]).sum()), self._projected_rank())
            upper = csd[np.triu_indices(len(csd))]
            beamformer = mne.beamformer.make_dics(
                self.raw.info,
                self.forward,
                mne.time_frequency.CrossSpectralDensity(upper, self.channels, 1.0, 1, projs=self.raw.info["projs"]),
                reg=REGULARISATION,
                pick_ori=None if is_fixed else "max-power",
                rank={self.raw.info.get_channel_types()[0]: rank},
                reduce_rank=not is_fixed,  # MEG is blind, or nearly, to a radial source
                depth=None,
                verbose="error",
            )
            order = [beamformer["ch_names"].index(name) for name in self.channels]
            weights[band] = (beamformer["weights"][0] @ beamformer["whitener"]).real[:, order]
        return weights

    def _projected_rank(self) -> int:
        """Return the rank that the recording's projectors and Maxwell filtering leave."""
        mne = import_optional("mne", "window")
        identity = mne.Covariance(np.eye(len(self.channels)), self.channels, [], self.raw.info["projs"], 1)
        return int(sum(mne.compute_rank(identity, "info", info=self.raw.info, verbose="error").values()))


def _regions(path: Path, sources: int) -> list[str]:
    regions = texts(read_columns(path, ("regions",), None, []), "regions")
    if len(regions) != sources:
        raise InputError(f"it has {len(regions)} rows for {sources} source points; write `none` for one in no region")
    if not any(regions):
        raise InputError("it names no region; give each source point's")
    return regions
