"""Write Grafana's two dashboards, one for operations and one for patients. `make dashboards` runs this."""

from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import LegendDisplayMode, LegendPlacement
from grafana_foundation_sdk.models.dashboard import (
    DataSourceRef,
    DataTransformerConfig,
    Threshold,
    ThresholdsMode,
    VariableRefresh,
)
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

FOLDER = Path(__file__).parent / "grafana" / "dashboards"
PROMETHEUS = DataSourceRef(type_val="prometheus", uid="betabus-prometheus")
CHOSEN = '{patient=~"$patient"}'  # selects the patients who are chosen in the dashboard's menu
DISK_USED = "1 - betabus_disk_free_bytes / betabus_disk_size_bytes"
# Colour-blind readers can tell these two apart.
CALM = "blue"
ALARMING = "orange"

Panel = stat.Panel | table.Panel | timeseries.Panel


def figure(title: str, query: str, unit: str = "none", alarm_from: float | None = None) -> stat.Panel:
    """Show a query's present value as one number, which changes colour from `alarm_from` up."""
    steps = [Threshold(color=CALM)]
    if alarm_from is not None:
        steps.append(Threshold(alarm_from, ALARMING))
    return (
        stat.Panel()
        .title(title)
        .datasource(PROMETHEUS)
        .with_target(prometheus.Dataquery().expr(query).instant().ref_id("A"))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .unit(unit)
        .span(4)
        .height(4)
    )


def chart(title: str, query: str, legend: str, unit: str = "none") -> timeseries.Panel:
    """Plot a query over time. `legend` is Grafana's template for the name of each line."""
    below = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    return (
        timeseries.Panel()
        .title(title)
        .datasource(PROMETHEUS)
        .with_target(prometheus.Dataquery().expr(query).legend_format(legend).range().ref_id("A"))
        .legend(below.placement(LegendPlacement.BOTTOM))
        .unit(unit)
        .min(0)
        .span(8)
        .height(8)
    )


def rate(metric: str, by: str) -> str:
    """Return the query for a counter's rise per second, summed by some labels."""
    return f"sum by ({by}) (rate(betabus_{metric}[$__rate_interval]))"


def slowest(histogram: str) -> str:
    """Return the query for a histogram's 99th percentile in each stage."""
    bucket_rates = rate(f"{histogram}_bucket", "stage, le")
    return f"histogram_quantile(0.99, {bucket_rates})"


def per_channel(title: str, metric: str, unit: str = "none", also: str = "") -> timeseries.Panel:
    """Plot a gauge with a line for each chosen channel, and for each value of the label `also`.

    The label `instance` is dropped, so that a patient's line goes on when another worker takes over.
    """
    labels = ["patient", "channel"]
    if also:
        labels.append(also)
    legend = " ".join("{{" + label + "}}" for label in labels)
    return chart(title, f"max by ({', '.join(labels)}) (betabus_{metric}{CHOSEN})", legend, unit)


def states_table() -> table.Panel:
    """List each chosen channel with its present state."""
    query = prometheus.Dataquery().expr(f"max by (patient, channel, state) (betabus_patient_state{CHOSEN})")
    labels_only = DataTransformerConfig(id_val="organize", options={"excludeByName": {"Time": True, "Value": True}})
    return (
        table.Panel()
        .title("Each channel's state")
        .datasource(PROMETHEUS)
        .with_target(query.instant().format(PromQueryFormat.TABLE).ref_id("A"))
        .with_transformation(labels_only)
        .span(8)
        .height(8)
    )


def in_states(title: str, states: str) -> stat.Panel:
    """Count the channels whose state matches a regular expression."""
    return figure(title, f'sum(betabus_channels{{state=~"{states}"}})', alarm_from=1)


def in_last_day(title: str, counter: str) -> stat.Panel:
    """Show how far a counter has risen in the last 24 hours."""
    return figure(f"{title} in 24 h", f"round(sum(increase(betabus_{counter}[24h])))", alarm_from=1)


def board(name: str, since: str, rows: dict[str, list[Panel]]) -> dashboard.Dashboard:
    """Lay out titled rows of panels as a dashboard. `since` is how far back it looks, such as `6h`."""
    built = dashboard.Dashboard(f"betabus {name}").uid(f"betabus-{name}").tags(["betabus"]).readonly()
    built.description("Research decision support, not a medical device.").time(f"now-{since}", "now").refresh("30s")
    for title, panels in rows.items():
        built.with_row(dashboard.Row(title))
        for panel in panels:
            built.with_panel(panel)
    return built


def operations() -> dashboard.Dashboard:
    taken = 'messages_total{job="betabus-worker", direction="in"}'
    published = 'messages_total{job="betabus-worker", direction="out"}'
    notices = "sum by (receiver, outcome) (increase(betabus_notices_total[1h]))"
    rows: dict[str, list[Panel]] = {
        "Now": [
            figure("Workers ready", 'sum(betabus_ready{job="betabus-worker"}) or vector(0)'),
            figure("Processes down", 'sum(1 - up{job=~"betabus-.+"})', alarm_from=1),
            figure("Messages behind", "sum(betabus_consumer_lag_messages)", "short", alarm_from=1000),
            figure("Archive behind", "sum(betabus_archive_lag_messages)", "short", alarm_from=10_000),
            in_last_day("Dead letters", "dead_letters_total"),
            figure("Oldest unsaved work", "max(betabus_checkpoint_age_seconds)", "s", alarm_from=900),
            figure("Oldest unarchived output", "max(betabus_archive_lag_seconds)", "s", alarm_from=600),
            figure("Fullest disk", f"max({DISK_USED})", "percentunit", alarm_from=0.9),
            figure("Receivers failing", "sum(sgn(betabus_notice_failures_in_a_row))", alarm_from=1),
            figure("Receivers of notices", "max(betabus_notice_receivers)"),
            figure("Training failed", "max(betabus_training_failed)", "bool_yes_no", alarm_from=1),
            figure("Time since training", "min(betabus_training_age_seconds)", "s", alarm_from=129_600),
        ],
        "Faults": [
            figure("Processes not ready", "sum(1 - betabus_ready)", alarm_from=1),
            figure("Stalled patients", "sum(betabus_stalled_patients)", alarm_from=1),
            in_last_day("States not saved", "checkpoint_failures_total"),
            figure("Misconfigured topics", "max(betabus_misconfigured_topics)", alarm_from=1),
            in_last_day("Topics changed", "topic_changes_total"),
            in_last_day("On the wrong partition", "misplaced_messages_total"),
            figure("Archive locked", "max(betabus_archive_locked)", "bool_yes_no", alarm_from=1),
            figure("Archived undecoded", "sum(betabus_archive_unread_messages)", alarm_from=1),
            figure("Strangers' uploads", "sum(betabus_stranger_uploads)", alarm_from=1),
            figure("Uploads passed over", "sum(betabus_uploads_skipped)", alarm_from=1),
            figure("Fullest spool", "max(betabus_spool_fullness_ratio)", "percentunit", alarm_from=0.5),
            in_last_day("Lost from a full spool", "dropped_messages_total"),
        ],
        "Notices and storage": [
            chart("Notices an hour", notices, "{{receiver}} {{outcome}}"),
            chart("Failures in a row", "max by (receiver) (betabus_notice_failures_in_a_row)", "{{receiver}}"),
            chart("Patients whose notice waits for an upload", "max(betabus_notice_unsettled_patients)", "patients"),
            chart("Disk space left", "min by (folder) (betabus_disk_free_bytes)", "{{folder}}", "bytes"),
            chart("Oldest unarchived output", "max(betabus_archive_lag_seconds)", "age", "s"),
            chart("Time since training", "min(betabus_training_age_seconds)", "age", "s"),
        ],
        "Flow": [
            chart("Messages read", rate(taken, "topic"), "{{topic}}", "mps"),
            chart("Messages published", rate(published, "topic"), "{{topic}}", "mps"),
            chart("Messages behind", "sum by (stage) (betabus_consumer_lag_messages)", "{{stage}}", "short"),
            chart("Processing time, 99th percentile", slowest("processing_seconds"), "{{stage}}", "s"),
            chart("End-to-end delay, 99th percentile", slowest("end_to_end_seconds"), "{{stage}}", "s"),
            chart("Checkpoints written", rate("checkpoint_bytes_sum", "stage"), "{{stage}}", "Bps"),
        ],
        "Losses": [
            chart("Dead letters", rate("dead_letters_total", "reason"), "{{reason}}", "mps"),
            chart("Seconds of signal missing, a second", rate("gap_seconds_total", "job"), "gaps"),
            chart("Input that expired unread", rate("expired_messages_total", "stage"), "{{stage}}", "mps"),
            chart("Gaps in the signal, a second", rate("gaps_total", "job"), "gaps"),
            chart("Forgotten patients' input", rate("forgotten_messages_total", "job"), "dropped", "mps"),
            chart("Burst reports over the metrics' cap", rate("metrics_left_out_total", "job"), "left out", "mps"),
        ],
        "Bridges and processes": [
            chart("Uploads an hour", "sum by (outcome) (increase(betabus_uploads_total[1h]))", "{{outcome}}"),
            chart("Messages in the spool", "betabus_spool_messages", "{{instance}}", "short"),
            chart("Memory", 'process_resident_memory_bytes{job=~"betabus-.+"}', "{{instance}}", "bytes"),
        ],
    }
    return board("operations", "6h", rows)


def patients() -> dashboard.Dashboard:
    published = 'avg(betabus_forecast_error_ratio{model="published", horizon="1"})'
    rows: dict[str, list[Panel]] = {
        "All patients": [
            figure("Patients", "sum(betabus_patients)"),
            figure("Open drift alerts", "sum(betabus_open_alerts)", alarm_from=1),
            figure("Silent patients", "sum(betabus_silent_patients)", alarm_from=1),
            figure("Next-day error over persistence's", published, alarm_from=1),
            figure("Channels with an unusable model", "sum(betabus_forecast_models_unusable)", alarm_from=1),
            figure("Channels not shown", "sum(betabus_metrics_hidden_channels)", alarm_from=1),
        ],
        "Channels by status": [
            in_states("Stimulation off", "stimulation-off"),
            in_states("Not adapting", "not-adapting"),
            in_states("No or suspect signal", "no-signal|suspect-signal"),
            in_states("Saturated", "saturated"),
            in_states("Drift", "drift"),
            figure("Silent channels", "sum(betabus_silent_channels)", alarm_from=1),
            chart("Channels in each state", "sum by (state) (betabus_channels)", "{{state}}"),
            states_table(),
            per_channel("Time since the last judged day", "patient_status_age_seconds", "s"),
        ],
        "At home": [
            per_channel("Sensed power, in the device's unit", "patient_beta"),
            per_channel(
                "Time outside the thresholds or usual range", "patient_time_outside_ratio", "percentunit", also="side"
            ),
            per_channel("Open drift alerts", "patient_open_alerts"),
            chart(
                "Time since the last data",
                f"min by (patient) (betabus_patient_data_age_seconds{CHOSEN})",
                "{{patient}}",
                "s",
            ),
            per_channel(
                "Forecast error over persistence's, by days ahead", "patient_forecast_error_ratio", also="horizon"
            ),
            chart(
                "Each model's next-day error over persistence's, all patients",
                'avg by (model) (betabus_forecast_error_ratio{horizon="1"})',
                "{{model}}",
            ),
        ],
        "During a recording": [
            per_channel("Bursts a minute", "burst_rate_per_minute"),
            per_channel("Burst duration", "burst_duration_seconds", "s"),
            per_channel("Warning lead", "burst_lead_seconds", "s"),
            per_channel("Warning sensitivity", "burst_sensitivity_ratio", "percentunit"),
            per_channel("Warning precision", "burst_precision_ratio", "percentunit"),
            per_channel("Model behind the ring-down", "burst_model_behind", "bool_yes_no"),
        ],
    }
    chooser = dashboard.QueryVariable("patient").label("Patient").datasource(PROMETHEUS)
    chooser.query("label_values(betabus_patient_data_age_seconds, patient)").multi(True).include_all(True)
    chooser.all_value(".+").refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    return board("patients", "7d", rows).with_variable(chooser)


def as_files() -> dict[Path, str]:
    """Return each dashboard's JSON by the path that it belongs at."""
    encoder = JSONEncoder(sort_keys=True, indent=1)
    dashboards = {"operations.json": operations(), "patients.json": patients()}
    return {FOLDER / name: encoder.encode(builder.build()) + "\n" for name, builder in dashboards.items()}


if __name__ == "__main__":
    for path, text in as_files().items():
        path.write_text(text)
