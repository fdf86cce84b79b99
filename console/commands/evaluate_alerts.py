from typing import Annotated

from typer import Option


def command(
    patients: Annotated[int, Option(min=3, max=10_000, help="Stable, shifting and drifting in turn.")] = 200,
    first_seed: Annotated[int, Option(min=0, help="The rules were tuned on seeds below 1000.")] = 50_000,
    ten_minute: Annotated[bool, Option("--ten-minute", help="A value every ten minutes, not every minute.")] = False,
    no_visit: Annotated[bool, Option("--no-visit", help="Use provisional thresholds.")] = False,
    drift_pace: Annotated[float, Option(min=0.2, max=10, help="Multiplies the speed of the drifts.")] = 1.0,
) -> None:
    """Score the alert rules on simulated patients, 180 days each."""
    from statistics import median

    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import progress_bar, say
    from betabus.streams.model_store import ModelStore
    from betabus.studies.alerts.simulated import score_alert_rules

    seeds = range(first_seed, first_seed + patients)
    with progress_bar("Simulating", patients) as show:
        scores = score_alert_rules(seeds, ModelStore(), 10 if ten_minute else 1, not no_visit, drift_pace, show)
    counts = scores["lasting"]
    say(
        f"Simulated: {counts.stable_days} stable days, {len(counts.shift_delays_days)} shifts "
        f"and {len(counts.drift_leads_days)} drifts past the tolerance, "
        f"which took a median of {median(counts.drift_lengths_days or [0]):g} days to get there."
    )
    say_table(
        ["Rule", "False episodes per 180 stable days", "Shifts alerted by their third day", "Median lead on drifts"],
        [
            [
                rule,
                f"{s.false_episodes_per_180_days:.2f}",
                f"{s.shifts_in_time:.0%}",
                f"{s.median_drift_lead_days:g} days",
            ]
            for rule, s in scores.items()
        ],
    )
