"""Define `betabus patient list`, which prints the register."""

from betabus.console import options


def command(*, archive: options.ArchiveOption = None) -> None:
    """List the register, with each patient's devices, and the patients who have data but are not in it."""
    from betabus.console.text.register import say_register
    from betabus.console.text.terminal import say
    from betabus.schemas import DeviceBinding
    from betabus.streams.clinic.database import clinic_path, open_clinic
    from betabus.streams.clinic.register import RegisterEntry, read_register
    from betabus.streams.repair.devices import Bindings
    from betabus.streams.storage.archive import default_archive, open_archive

    path = archive or default_archive()
    with open_clinic(clinic_path(path)) as clinic:
        entries = read_register(clinic)
    devices = {}
    if path.exists():
        with open_archive(path) as opened:
            for patient in opened.patients_with_data():
                entries.setdefault(patient, RegisterEntry(patient))
                bindings = Bindings(opened.read(DeviceBinding, patient)).listed()
                devices[patient] = [binding.device for binding in bindings if binding.state == "bound"]
    if entries:
        say_register([entries[patient] for patient in sorted(entries)], devices)
    else:
        say(f"There is no patient in {path} or its register. `betabus patient add` registers one.")
