"""Define `betabus describe`, which prints the descriptive statistics of a timeline."""

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options

HEADER = ["Days", "Count", "βmin", "βmax", "σ below", "σ above", "Exponent < 24 h", "Exponent > 24 h"]


@with_file_options(without=["amplitude_column"])
def command(
    *,
    files: options.DailySources = None,
    period: options.Period = "all",
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
) -> None:
    """Show the variability σ, the power-law exponents and the share of time of day, from one visit to the next."""
    from betabus.agents.status.phrases import plain_number
    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.timelines import for_each_channel, read_channels
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.schemas import ForecastSettings
    from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays
    from betabus.studies.forecasting.descriptive import describe_channel
    from betabus.studies.wording.daily_life import describe_share

    settings = read_settings(assignments, beta_hz)
    tolerances_in_points = []

    def describe(channel: ChannelDays) -> None:
        tolerance = settings.for_patient(channel.patient).sections.get("forecasts", ForecastSettings()).tolerance
        tolerances_in_points.append(f"{100 * tolerance:g}")
        rows = []
        shares = []
        for span in describe_channel(channel, tolerance):
            limits = ["-", "-"]
            thresholds = span.thresholds
            if thresholds:
                mark = "*" if thresholds.provisional else ""
                limits = [plain_number(value) + mark for value in (thresholds.beta_min, thresholds.beta_max)]
            sigmas = ["-" if value is None else f"{value:.0f} %" for value in (span.sigma_below, span.sigma_above)]
            exponents = ["-" if value is None else f"{value:.2f}" for value in span.exponents]
            days = f"{span.first_day} to {span.last_day}"
            rows.append([days, str(span.days), *limits, *sigmas, *exponents])
            if span.time_of_day:
                shares.append(f"From {span.first_day}: {describe_share(span.time_of_day)}")
        if not rows:
            raise TooFewDays(f"{channel.name}: no day is well covered")
        say(channel.name)
        say_table(HEADER, rows)
        say("\n".join([*shares, ""]))

    reading = file_options.resolve()
    for_each_channel(read_channels(files, reading, period, visits, settings), describe)
    points = " or ".join(dict.fromkeys(tolerances_in_points))
    say(f"σ: days with over {points} points more time on that side than at the visit. *: provisional.")
