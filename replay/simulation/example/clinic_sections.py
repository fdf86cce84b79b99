"""Write the sections of a report that hold the session's own measurements."""

import itertools

import numpy as np

from betabus.methods.adaptive.device_power import HOP_S, device_power
from betabus.methods.arrays import Floats
from betabus.methods.contacts.device_spectrum import device_frequencies_hz, window_powers
from betabus.replay.simulation.example import layout, story
from betabus.replay.simulation.example.layout import Json
from betabus.replay.simulation.example.signals import CONTACT_GAINS, Stream, simulate_survey

SPECTRUM_BINS = 100  # as many as the device keeps
PACKET_SAMPLES = round(HOP_S * story.FS)  # one packet of signal goes with each packet of power
PACKET_MS = round(1000 * HOP_S)
SEQUENCE_NUMBERS = 256  # the counter is one byte
# Normal impedances, within the range of the real reports.
MONOPOLAR_OHMS = (900, 1300)
BIPOLAR_OHMS = (1400, 2100)


def impedance_test(random: np.random.Generator) -> Json:
    """Return a test in which every contact and pair is normal."""
    hemispheres = []
    for side in story.SIDES:
        contacts = [layout.electrode(side, contact) for contact in range(len(CONTACT_GAINS))]
        monopolar = [_reading(random, (layout.CASE, contact), MONOPOLAR_OHMS) for contact in contacts]
        bipolar = [_reading(random, pair, BIPOLAR_OHMS) for pair in itertools.combinations(contacts, 2)]
        readings = {"Monopolar": monopolar, "Bipolar": bipolar}
        hemispheres.append({"Hemisphere": layout.hemisphere(side), "SessionImpedance": readings})
    return {"ImpedanceStatus": "ImpedanceStateDef.GOOD", "Hemisphere": hemispheres}


def _reading(random: np.random.Generator, electrodes: tuple[str, str], range_ohms: tuple[int, int]) -> Json:
    return {"Electrode1": electrodes[0], "Electrode2": electrodes[1], "ResultValue": int(random.integers(*range_ohms))}


def survey_entries(side: story.Side, start_s: float) -> tuple[list[Json], list[Json]]:
    """Return a side's entries of `LFPMontage`, which are spectra, and of `LfpMontageTimeDomain`."""
    spectra = []
    signals = []
    for pair, samples_uv in simulate_survey(side).items():
        magnitudes_uv = np.sqrt(window_powers(samples_uv, story.FS).mean(axis=0))
        spectrum = {
            "Hemisphere": layout.hemisphere(side),
            "SensingElectrodes": layout.sensing_electrodes(pair),
            "ArtifactStatus": "ArtifactStatusDef.ARTIFACT_NOT_PRESENT",
            "LFPFrequency": device_frequencies_hz(story.FS)[:SPECTRUM_BINS].round(2).tolist(),
            "LFPMagnitude": magnitudes_uv[:SPECTRUM_BINS].round(3).tolist(),
        }
        spectra.append(spectrum)
        signals.append(_signal_entry(layout.channel_name(side, pair), samples_uv, start_s))
    return spectra, signals


def stream_entries(side: story.Side, stream: Stream, start_s: float) -> tuple[Json, Json]:
    """Return a stream's entry of `BrainSenseTimeDomain`, and that of `BrainSenseLfp` with the device's power."""
    name = layout.channel_name(side, story.SENSING_PAIR)
    samples_uv = stream.samples_uv()
    signal = _signal_entry(name, samples_uv, start_s)
    signal["TicksInMses"] = _listed([PACKET_MS * packet for packet in range(len(samples_uv) // PACKET_SAMPLES)])

    # The first packets come before a whole average exists, so they repeat the first one that does.
    power = device_power(samples_uv, story.FS, side.beta_hz)
    amplitudes_ma = stream.amplitudes_ma[::PACKET_SAMPLES]
    values = np.pad(power.values, (len(amplitudes_ma) - len(power.values), 0), mode="edge")
    packets = []
    for number, (value, amplitude_ma) in enumerate(zip(values.tolist(), amplitudes_ma.tolist(), strict=True)):
        packet: Json = {"Seq": number % SEQUENCE_NUMBERS, "TicksInMs": PACKET_MS * number}
        packet |= {other.name: {"LFP": 0, "mA": 0.0} for other in story.SIDES}
        packet[side.name] = {"LFP": round(value), "mA": amplitude_ma}
        packets.append(packet)

    setting = {
        "SensingChannel": f"SensingChannelDef.{name}",
        "PulseWidthInMicroSecond": story.PULSE_WIDTH_US,
        "RateInHertz": story.RATE_HZ,
        "FrequencyInHertz": side.beta_hz,
        "AveragingDurationInMilliSeconds": layout.AVERAGING_MS,
    }
    return signal, {
        "Channel": name,
        "FirstPacketDateTime": layout.date_text(start_s),
        "SampleRateInHz": round(1 / HOP_S),
        "TherapySnapshot": {"ActiveGroup": layout.GROUP, "HighPassFilterInHertz": 1, side.name: setting},
        "LfpData": packets,
    }


def _signal_entry(name: str, samples_uv: Floats, start_s: float) -> Json:
    """Return an entry of raw signal that has lost no packet. Like a real survey's, it has no ticks."""
    packets = len(samples_uv) // PACKET_SAMPLES
    return {
        "GlobalSequences": _listed([packet % SEQUENCE_NUMBERS for packet in range(packets)]),
        "GlobalPacketSizes": _listed([PACKET_SAMPLES] * packets),
        "TicksInMses": "",
        "Channel": name,
        "FirstPacketDateTime": layout.date_text(start_s),
        "SampleRateInHz": round(story.FS),
        "TimeDomainData": samples_uv.round(2).tolist(),
    }


def _listed(numbers: list[int]) -> str:
    return "".join(f"{number}," for number in numbers)
