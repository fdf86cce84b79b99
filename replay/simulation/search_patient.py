"""Simulate a patient in a search. A trial is seconds of LFP, with the artifact of the setting applied."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.replay.simulation.artifacts import stimulation_artifact
from betabus.replay.simulation.lfp import BACKGROUND_UV, one_over_f
from betabus.replay.simulation.response import SimulatedResponse
from betabus.schemas import Bounds, Contact, LfpChunk, Message, SearchPlan, StimSetting, TrialEnd, TrialStart
from betabus.schemas.base import SIMULATED_PREFIX

FS = 1000.0
CHANNEL = "left-search"
WASH_IN_S = 4
MEASURED_S = 6
BETA_UV = 6.0  # RMS, at baseline
BETA_BAND_HZ = (16.0, 24.0)


@dataclass(frozen=True)
class SearchPatient:
    """A `SearchPatient` answers each setting of one search with the messages of a trial."""

    patient: str
    search: str
    plan: SearchPlan
    response: SimulatedResponse

    @property
    def recording(self) -> str:
        return f"search-{self.search}"[:128]

    def true_ratio(self, setting: StimSetting) -> float:
        """Return beta under this setting as a share of baseline, without noise or drift."""
        return float(np.exp(self.response.effect(self._row(setting)[np.newaxis], len(self.plan.contacts))[0]))

    def trial(self, entry: int, setting: StimSetting | None) -> list[Message]:
        """Return a trial's two markers and the samples between them. Trials follow one another without a pause."""
        length_s = WASH_IN_S + MEASURED_S
        start_s = (entry - 1.0) * length_s
        samples = self._samples_uv(entry, setting, round(length_s * FS)).astype("<f4")
        start = TrialStart(
            patient=self.patient,
            search=self.search,
            entry=entry,
            channel=CHANNEL,
            setting=setting,
            time=start_s,
            wash_in_s=WASH_IN_S,
        )
        chunks = [
            LfpChunk(
                patient=self.patient,
                recording=self.recording,
                time=start_s + second,
                fs=FS,
                channels=(CHANNEL,),
                samples=chunk.tobytes(),
            )
            for second, chunk in enumerate(samples.reshape(length_s, -1))
        ]
        # The trial ends a second early, so that a cleaner with a delay has its last sample.
        end = TrialEnd(patient=self.patient, search=self.search, entry=entry, time=start_s + length_s - 1)
        return [start, *chunks, end]

    def _samples_uv(self, entry: int, setting: StimSetting | None, length: int) -> Floats:
        random = np.random.default_rng([self.response.seed, 8, entry])
        power = self.response.measure(entry, self._row(setting) if setting else None, len(self.plan.contacts))
        band = signal.butter(2, BETA_BAND_HZ, "bandpass", fs=FS, output="sos")
        rhythm = signal.sosfilt(band, random.standard_normal(length))
        rhythm *= BETA_UV * np.sqrt(power) / rhythm[round(WASH_IN_S * FS) : -round(FS)].std()
        samples: Floats = BACKGROUND_UV * one_over_f(random, length, FS, exponent=1.5) + rhythm
        if setting:
            hz, us, ma, _ = self._row(setting)
            samples += stimulation_artifact(length, FS, hz, us, ma, seed=entry)
        return samples

    def _row(self, setting: StimSetting) -> Floats:
        contact = [contact.name for contact in self.plan.contacts].index(setting.contact)
        return np.array([setting.frequency_hz, setting.pulse_width_us, setting.amplitude_ma, contact])


def demo_search_patient(number: int, seed: int, trials: int) -> SearchPatient:
    """Return a patient with a single optimum, and a plan that searches rate and pulse width on one contact."""
    plan = SearchPlan(
        frequency_hz=Bounds(40.0, 150.0, 5.0),
        pulse_width_us=Bounds(60.0, 120.0, 10.0),
        amplitude_ma=Bounds(3.0, 3.0, 0.1),
        contacts=(Contact("1", 6.0),),
        max_trials=trials,
    )
    response = SimulatedResponse.draw(seed * 1_000_000 + number, "bowl")
    return SearchPatient(f"{SIMULATED_PREFIX}{seed}-{number + 1}-search", "1", plan, response)
