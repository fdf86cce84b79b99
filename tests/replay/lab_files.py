"""Writes samples, in µV, in each lab format through that format's own library."""

from datetime import UTC, date, datetime, time

import numpy as np

START = datetime(2024, 1, 1, tzinfo=UTC)


def write_edf(path, samples, fs, extra=(), names=None):
    import edfio

    signal, file = (edfio.BdfSignal, edfio.Bdf) if path.suffix == ".bdf" else (edfio.EdfSignal, edfio.Edf)
    names = names or [f"c{at}" for at in range(len(samples))]
    signals = [signal(row, fs, label=name, physical_dimension="uV") for name, row in zip(names, samples, strict=True)]
    signals += [signal(row, rate, label=label) for label, rate, row in extra]
    person = edfio.Patient(name="Erika_Muster", birthdate=date(1951, 5, 2))
    recording = edfio.Recording(startdate=START.date())
    file(signals, patient=person, recording=recording, starttime=time(), annotations=()).write(path)


def write_fif(path, samples, fs):
    import mne

    info = mne.create_info([f"c{at}" for at in range(len(samples))] + ["heart"], fs, ["dbs"] * len(samples) + ["ecg"])
    raw = mne.io.RawArray(np.vstack([samples, samples[:1]]) * 1e-6, info, verbose="error").set_meas_date(START)
    raw.save(path, verbose="error")


def write_brainvision(path, samples, fs, names=None):
    import pybv

    names = names or [f"c{at}" for at in range(len(samples))]
    pybv.write_brainvision(
        data=samples * 1e-6, sfreq=fs, ch_names=names, fname_base=path.stem, folder_out=path.parent, meas_date=START
    )


def write_nwb(path, samples, fs, times_s=None):
    import pynwb

    file = pynwb.NWBFile("test", "test", START)
    group = file.create_electrode_group("lead", "lead", "STN", file.create_device("amplifier"))
    file.add_electrode_column("label", "name")
    for at in range(len(samples)):
        file.add_electrode(group=group, location="STN", label=f"c{at}")
    region = file.create_electrode_table_region(list(range(len(samples))), "all")
    timing = {"rate": float(fs)} if times_s is None else {"timestamps": times_s}
    stored = {"data": samples.T * 2, "conversion": 0.5e-6}
    file.add_acquisition(pynwb.ecephys.ElectricalSeries(name="lfp", electrodes=region, **stored, **timing))
    with pynwb.NWBHDF5IO(path, "w") as target:
        target.write(file)


def write_matlab(path, samples, fs):
    from scipy.io import savemat

    labels = np.array([f"c{at}" for at in range(len(samples))], object)
    savemat(path, {"data": {"trial": samples, "time": np.arange(samples.shape[1]), "fsample": fs, "label": labels}})


def write_matlab_hdf5(path, samples, fs):
    """Version 7.3: HDF5 behind a text header, with arrays transposed and cells as references."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        file["lfp"], file["Fs"] = samples.T, [[float(fs)]]
        for at in range(len(samples)):
            file[f"#refs#/{at}"] = np.array([[ord("c")], [ord(str(at))]], np.uint16)
            file[f"#refs#/{at}"].attrs["MATLAB_class"] = np.bytes_("char")
        file["labels"] = np.array([[file[f"#refs#/{at}"].ref for at in range(len(samples))]], h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.edf": write_edf,
    "a.bdf": write_edf,
    "a_raw.fif": write_fif,
    "a_raw.fif.gz": write_fif,
    "a.vhdr": write_brainvision,
    "a.nwb": write_nwb,
    "a.mat": write_matlab,
    "hdf5.mat": write_matlab_hdf5,
}


def table(tmp_path, *lines):
    (path := tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
    return path
