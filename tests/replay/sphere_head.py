"""MEG of a spherical head in which one source is coherent with one contact, among stronger ones that are not."""

import mne
import numpy as np
from scipy import signal

FS = 250
COHERENT_CONTACT = "1"


def write_head(folder, seed, spacing_mm=30.0, sensors=slice(None), duration_s=20, ssp=False):
    """The recording, forward model and regions; the source points in mm, and which of them is coherent."""
    random = np.random.default_rng(seed)
    helmet = mne.channels.read_meg_canonical_info("neuromag")
    helmet = mne.pick_info(helmet, np.arange(306).reshape(-1, 3)[sensors].ravel())
    helmet["dev_head_t"] = mne.transforms.Transform("meg", "head")
    sphere = mne.make_sphere_model((0, 0, 0), None, verbose="error")
    grid = np.mgrid[-4:5, -4:5, 0:5].reshape(3, -1).T * spacing_mm
    points_mm = grid[(np.linalg.norm(grid, axis=1) > 35) & (np.linalg.norm(grid, axis=1) < 75)]
    positions = {"rr": points_mm / 1000, "nn": np.tile([0.0, 0, 1], (len(points_mm), 1))}
    space = mne.setup_volume_source_space(pos=positions, verbose="error")
    forward = mne.make_forward_solution(helmet, None, space, sphere, eeg=False, verbose="error")

    active = random.choice(len(points_mm), 4, replace=False)
    beta = signal.butter(4, (13, 20), "bandpass", fs=FS, output="sos")
    courses = signal.sosfilt(beta, random.standard_normal((4, duration_s * FS)))
    courses /= courses.std()
    tangents = np.cross(points_mm[active], random.standard_normal((4, 3)))
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    fields = np.einsum("sak,ak->sa", forward["sol"]["data"].reshape(-1, len(points_mm), 3)[:, active], tangents)
    meg = fields @ (courses * np.array([[10e-9], [20e-9], [20e-9], [20e-9]]))
    for kind in ("grad", "mag"):
        rows = mne.pick_types(helmet, meg=kind)
        meg[rows] += meg[rows].std() * random.standard_normal(meg[rows].shape)
    lfp = random.standard_normal((4, duration_s * FS))
    lfp[int(COHERENT_CONTACT)] += 0.3 * np.roll(courses[0], 5)

    names, kinds = [*helmet["ch_names"], *(f"LFP_L_{level}" for level in range(4))], helmet.get_channel_types()
    info = mne.create_info(names, FS, [*kinds, *["dbs"] * 4])
    info["bads"] = [names[1]]
    meg[1] *= 1e4
    raw = mne.io.RawArray(np.vstack([meg, 1e-6 * lfp]), info, verbose="error")
    if ssp:
        raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=0, verbose="error")).apply_proj(verbose="error")
    paths = [folder / name for name in ("rest_raw.fif", "head-fwd.fif", "regions.csv")]
    raw.save(paths[0], overwrite=True, verbose="error")
    mne.write_forward_solution(paths[1], forward, overwrite=True, verbose="error")
    paths[2].write_text("region\n" + "".join(f"point {at}\n" for at in range(len(points_mm))))
    return paths, points_mm, int(active[0])
