"""Tabulate replays, for the terminal, JSON lines and the report."""

from dataclasses import asdict

import msgspec

from betabus.agents.status.phrases import capitalised, exact_number
from betabus.methods.units import DAY_S
from betabus.methods.whatif.replay import Figure, Summary
from betabus.studies.whatif.comparison import Run, WhatIf
from betabus.studies.wording.phrases import counted
from betabus.studies.wording.setup import side_name
from betabus.studies.wording.whatif_notes import UNCHECKED, note_rows, percent

SOURCES = {"stream": "stream", "signal": "raw signal"}
TABLE_NOTE = "The shares of time at the lower and the upper amplitude limit, and the energy against continuous."


def title(replayed: WhatIf) -> str:
    """Name a replay, such as `Left: 14 days of the timeline up to 2024-05-01, sensed on 0-2 at 20.51 Hz`."""
    trace = replayed.trace
    if trace.source == "timeline":
        what = f"{counted(trace.days, 'day')} of the timeline up to {trace.end:%Y-%m-%d}"
    else:
        what = f"{trace.duration_s:.0f} s of {SOURCES[trace.source]}"
        if trace.times_s[0] > DAY_S:  # the file states its start
            what += f" from {trace.start:%Y-%m-%d %H:%M}"
    pair, sensing_hz = trace.sensing
    if pair or sensing_hz:
        what += ", sensed"
    if pair:
        what += f" on {pair}"
    if sensing_hz:
        what += f" at {sensing_hz:g} Hz"
    return f"{side_name(replayed.side.advice)}: {what}"


def run_name(run: Run) -> str:
    return f"{capitalised(run.plan.role)}, {run.plan.mode}"


def results_table(replayed: WhatIf) -> tuple[list[str], list[list[str]]]:
    """Return a row for each of the settings, the present ones first."""
    has_waking = replayed.trace.is_waking is not None and replayed.trace.is_waking.any()
    header = ["Settings", "Thresholds", "mA", "At lower", "At upper", "Awake: lower, upper", "Mean mA", "Energy"]
    rows = []
    continuous_ma = replayed.side.continuous_ma(replayed.trace)
    if continuous_ma and replayed.limits and replayed.reference:
        energy = percent((continuous_ma / replayed.reference.amplitude_ma) ** 2)
        rows.append(["Present, continuous", "", f"{continuous_ma:g}", "", "", "", f"{continuous_ma:.2f}", energy])
    elif continuous_ma:
        rows.append([f"Present, continuous at {continuous_ma:g} mA"] + [""] * (len(header) - 1))
    for run in replayed.runs:
        controller = run.plan.controller
        summary = run.replay.summary()
        awake = run.replay.summary(replayed.trace.is_waking) if has_waking else summary
        energy_share = _energy(replayed, summary)
        thresholds = "–".join(map(exact_number, dict.fromkeys(run.plan.thresholds)))
        row = [
            run_name(run),
            f"{thresholds}, inverse" if controller.inverse else thresholds,
            f"{controller.amplitude_min_ma:g}–{controller.amplitude_max_ma:g}",
            _share(summary.at_min),
            _share(summary.at_max),
            f"{percent(awake.at_min.value)}, {percent(awake.at_max.value)}",
            f"{summary.amplitude_ma.value:.2f}" if replayed.limits else _share(summary.amplitude_ma),
            _share(energy_share) if energy_share else "",
        ]
        rows.append(row)

    left_out = [] if has_waking else ["Awake: lower, upper"]
    if replayed.limits is None:
        left_out += ["mA", "Energy"]
        header[header.index("Mean mA")] = "Mean position"
    columns = [column for column, name in enumerate(header) if name not in left_out]
    header, *rows = (_cells(row, columns) for row in (header, *rows))
    return header, rows


def json_line(replayed: WhatIf) -> str:
    """Return one recording's replays as a line of JSON."""
    trace = replayed.trace
    loop = replayed.loop
    record = {
        "patient": replayed.side.advice.patient,
        "channel": replayed.side.advice.channel,
        "source": trace.source,
        "start": float(trace.times_s[0]),
        "duration_s": trace.duration_s,
        "interval_s": trace.interval_s,
        "sensing_pair": trace.sensing[0],
        "sensing_hz": trace.sensing[1],
        "loop": "closed" if loop.response else "open",
        "why_open": loop.why_open,
        "response": asdict(loop.response) | {"measured_in": loop.measured_in} if loop.response else None,
        "spread": replayed.spread,
        "continuous_ma": replayed.reference.amplitude_ma if replayed.reference else None,
        "runs": [_run_record(replayed, run) for run in replayed.runs],
        "notes": [*(f"{label}: {text}" for label, text in note_rows(replayed)), UNCHECKED],
    }
    return msgspec.json.encode(record).decode()


def _run_record(replayed: WhatIf, run: Run) -> dict[str, object]:
    plan = run.plan
    summary = run.replay.summary()
    settings = {name: value for name, value in asdict(plan.controller).items() if name != "threshold"}
    settings |= {"beta_min": plan.thresholds[0], "beta_max": plan.thresholds[1]}
    if replayed.limits is None:
        settings |= {"amplitude_min_ma": None, "amplitude_max_ma": None}
    is_waking = replayed.trace.is_waking
    awake = None
    if is_waking is not None and is_waking.any():
        awake = run.replay.summary(is_waking)
    return {
        "role": plan.role,
        "mode": plan.mode,
        "thresholds_from": plan.origin,
        **settings,
        **_summary_record(replayed, summary),
        "awake": _summary_record(replayed, awake) if awake else None,
        "unmeasured_share": float(run.replay.course.unmeasured.mean()) if replayed.loop.response else None,
    }


def _summary_record(replayed: WhatIf, summary: Summary) -> dict[str, object]:
    figures = {
        "at_min": summary.at_min,
        "at_max": summary.at_max,
        "mean_ma": summary.amplitude_ma if replayed.limits else None,
        "mean_position": None if replayed.limits else summary.amplitude_ma,
        "energy": _energy(replayed, summary),
    }
    record: dict[str, object] = {}
    for name, figure in figures.items():
        record[name] = round(figure.value, 4) if figure else None
        record[f"{name}_range"] = [round(figure.low, 4), round(figure.high, 4)] if figure else None
    return record


def _energy(replayed: WhatIf, summary: Summary) -> Figure | None:
    if replayed.limits and replayed.reference:
        return summary.energy(replayed.reference.amplitude_ma)
    return None


def _share(figure: Figure) -> str:
    low = round(100 * figure.low)
    high = round(100 * figure.high)
    return percent(figure.value) + (f" ({low}–{high})" if low < high else "")


def _cells(row: list[str], columns: list[int]) -> list[str]:
    return [row[column] for column in columns]
