"""Draw the methods that help to program a stimulator."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.search_regret import run_ours
from betabus import api
from betabus.agents.search.search import Search
from betabus.methods.monitoring.controllers import (
    Controller,
    DualThreshold,
    LogLinearResponse,
    Proportional,
    SingleThreshold,
    run_controller,
)
from betabus.replay.contents import Contents
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.home_beta import autoregressive
from betabus.replay.simulation.lead import simulate_lead
from betabus.replay.simulation.patients import home_contents
from betabus.replay.simulation.response import SimulatedResponse
from docs.drawing.home import INTERVAL_MIN, set_power_axis, values_by_day
from docs.drawing.style import BLUE, GREEN, GREY, ORANGE, RED, add_legend, side_by_side, stacked


def contact_ranking() -> Figure:
    """Show a survey's six spectra beside the scores that the pattern method gives the levels."""
    lead = simulate_lead(1, model="3389")
    survey = lead.survey("left")
    ranking = api.rank_contacts(Contents(patient="sim", surveys=[survey])).iloc[0]

    figure, (left, right) = side_by_side()
    for pair in survey.pairs:
        is_shown = (pair.frequencies_hz >= 5) & (pair.frequencies_hz <= 45)
        left.plot(pair.frequencies_hz[is_shown], pair.magnitudes_uv[is_shown], label="-".join(pair.contacts))
    left.axvspan(13, 35, color=GREY, alpha=0.12, linewidth=0)
    left.set(title="The spectrum of each pair", xlabel="Frequency (Hz)", ylabel="Amplitude (µV)")
    right.barh(ranking["levels"], ranking["scores"], color=BLUE)
    right.set_title(f"The score of each level; the source is at level {lead.level}")
    right.set(xlabel="Pattern score (µV)", ylabel="Level", yticks=range(4))
    return add_legend(figure, columns=6)


def therapeutic_window() -> Figure:
    """Show one lead's monopolar review beside the windows predicted for patients who were left out of training."""
    with tempfile.TemporaryDirectory() as folder:
        betabus = [sys.executable, "-m", "betabus.console"]
        training = "train window review.csv --quick --leave-out patient --models models --out ."
        for command in ("cohort --out .", training):
            subprocess.run([*betabus, *command.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        review = pd.read_csv(Path(folder, "review.csv"), dtype={"contact": str})
        predictions = pd.read_csv(Path(folder, "predictions.csv"))

    first = review.iloc[0]
    lead = review[(review["patient"] == first["patient"]) & (review["hemisphere"] == first["hemisphere"])]
    figure, (left, right) = side_by_side()
    effect_ma = lead["effect_ma"].fillna(lead["highest_ma"])
    side_effect_ma = lead["side_effect_ma"].fillna(lead["highest_ma"])
    width_ma = (side_effect_ma - effect_ma).clip(lower=0)
    left.barh(lead["contact"], width_ma, left=effect_ma, color=GREEN, alpha=0.3, label="Therapeutic window")
    left.plot(lead["effect_ma"], lead["contact"], "o", color=GREEN, label="Benefit begins")
    left.plot(lead["side_effect_ma"], lead["contact"], "X", color=RED, label="Side effects begin")
    left.set(title="One lead's review", xlabel="Amplitude (mA)", ylabel="Contact", xlim=(0, first["highest_ma"] + 0.2))
    right.plot(predictions["window"], predictions["patient_left_out"], ".", color=BLUE, alpha=0.6)
    right.set(title="All contacts, each with its patient left out", xlabel="True window", ylabel="Predicted window")
    right.margins(0.05)
    return add_legend(figure)


def search() -> Figure:
    """Show a search's trials on the patient's true response, and beta from trial to trial."""
    patient = SimulatedResponse.draw(0, "bowl")
    record = run_ours(patient)
    best = Search(record).state().ranking.settings[0]
    rates_hz, widths_us = np.meshgrid(np.arange(40, 152), np.arange(60, 121))
    settings = np.zeros((rates_hz.size, 4))
    settings[:, 0] = rates_hz.ravel()
    settings[:, 1] = widths_us.ravel()
    settings[:, 2] = record.plan.amplitude_ma.low
    change_percent = 100 * np.expm1(patient.effect(settings)).reshape(rates_hz.shape)

    figure, (left, right) = side_by_side()
    picture = left.contourf(rates_hz, widths_us, change_percent, cmap="Blues_r")
    figure.colorbar(picture, ax=left, label="True change in beta (%)")
    for trial in record.trials:
        assert trial.beta is not None
        if trial.setting is None:
            right.plot(trial.entry, trial.beta, "s", color=GREY, markersize=4, label="Baseline")
            continue
        left.plot(trial.setting.frequency_hz, trial.setting.pulse_width_us, ".", color=ORANGE, clip_on=False)
        right.plot(trial.entry, trial.beta, ".", color=ORANGE, label="Trial")
    left.plot(best[0], best[1], "*", color=RED, markersize=13, label="Leading setting")
    left.set(title="Where it looked", xlabel="Rate (Hz)", ylabel="Pulse width (µs)")
    right.set(title="What it measured", xlabel="Trial", ylabel="Beta power", ylim=(0, None))
    right.margins(x=0.03)
    return add_legend(figure)


def first_thresholds() -> Figure:
    """Show two weeks of values by time of day, and the thresholds that their waking hours give."""
    home = simulate_home(0, 14, "stable", INTERVAL_MIN, mode="continuous")
    advice = api.advise_setup(home_contents("sim", home)).iloc[0]
    by_day = values_by_day(home)
    hours = by_day.columns.to_numpy() * INTERVAL_MIN / 60

    figure, (panel,) = stacked(1)
    panel.axvspan(9, 21, color=ORANGE, alpha=0.12, linewidth=0, label="Waking hours")
    panel.plot(hours, by_day.T, ".", color=GREY, markersize=2, label="Values of 14 days")
    panel.axhline(advice["beta_max"], color=RED, label="βmax: the waking 75th percentile")
    panel.axhline(advice["beta_min"], color=BLUE, label="βmin: the 25th")
    set_power_axis(panel)
    panel.set(xlabel="Time of day (h)", xticks=range(0, 25, 3), ylim=np.percentile(home.values, [0, 99.8]))
    return add_legend(figure)


def controllers() -> Figure:
    """Show the amplitudes that the three controllers deliver for the same half hour of beta power."""
    step_s = 0.1
    minutes = np.arange(0, 30, step_s / 60)
    fluctuation = autoregressive(np.random.default_rng(0), len(minutes), memory=0.97)
    slow_course = 0.5 * np.sin(2 * np.pi * minutes / 20)
    power = 600 * np.exp(slow_course + 0.12 * fluctuation)
    beta_min = 450.0
    beta_max = 800.0
    by_name: dict[str, tuple[Controller, str]] = {
        "Single threshold, at 600": (SingleThreshold(threshold=600, amplitude_min_ma=2, amplitude_max_ma=3), GREY),
        "Dual threshold": (
            DualThreshold(beta_min=beta_min, beta_max=beta_max, amplitude_min_ma=2, amplitude_max_ma=3),
            RED,
        ),
        "Proportional": (
            Proportional(beta_min=beta_min, beta_max=beta_max, amplitude_min_ma=2, amplitude_max_ma=3),
            GREEN,
        ),
    }

    figure, (above, below) = stacked()
    above.plot(minutes, power, color=BLUE, linewidth=0.4)
    above.hlines([beta_min, beta_max], 0, minutes[-1], color="black", linestyle="--", label="βmin and βmax")
    above.set(ylabel="Beta power")
    for name, (controller, colour) in by_name.items():
        delivered = run_controller(controller, power, step_s, LogLinearResponse())
        below.plot(minutes, delivered.amplitude_ma, color=colour, label=name)
    below.set(ylabel="Amplitude (mA)", xlabel="Time (min)")
    return add_legend(figure)
