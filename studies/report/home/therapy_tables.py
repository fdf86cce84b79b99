"""List a channel's therapy settings and visits in tables."""

from collections import defaultdict
from itertools import groupby

from msgspec.structs import replace

from betabus.agents.status.phrases import capitalised
from betabus.schemas import TherapyPeriod, Visit
from betabus.studies.report.home.monitored import Monitored
from betabus.studies.report.home.therapy_words import MODES, is_on_record, limits_text, sensing_text, thresholds_text
from betabus.studies.report.parts.section import Table
from betabus.studies.wording.phrases import counted

SHOWN_ROWS = 15

Spell = tuple[float, float | None]  # its start and its end, unless it goes on


def settings_table(channel: Monitored) -> list[Table]:
    """List each distinct setting once, however often it was in force, the most recent first."""
    spells = _spells_by_setting([therapy.period for therapy in channel.timeline.changes])
    settings = sorted(filter(is_on_record, spells), key=lambda setting: -spells[setting][-1][0])
    if not settings or not channel.facts.histories:  # with no log, the visits' table says it all
        return []
    rows = [[_when(channel, spells[setting]), *_describe(setting)] for setting in settings[:SHOWN_ROWS]]
    header = ["In force", "Therapy", "Thresholds", "Amplitude", "Stimulation", "Sensing"]
    caption = ""
    if len(settings) > SHOWN_ROWS:
        caption = f"The latest {SHOWN_ROWS} of {len(settings):,}."
    return [_without_empty_columns(Table(f"Channel {channel.name}: therapy settings", header, rows, caption))]


def visits_table(channel: Monitored) -> list[Table]:
    visits = channel.facts.visits[::-1]
    if not visits:
        return []
    rows = [_visit_row(channel, visit) for visit in visits[:SHOWN_ROWS]]
    header = ["Day", "Therapy", "Thresholds", "Amplitude", "Sensing", "Note"]
    caption = ""
    if len(visits) > SHOWN_ROWS:
        caption = f"The latest {SHOWN_ROWS} of {len(visits)}."
    return [_without_empty_columns(Table(f"Channel {channel.name}: visits", header, rows, caption))]


def _spells_by_setting(periods: list[TherapyPeriod]) -> dict[TherapyPeriod, list[Spell]]:
    """Return the spans of time in which each distinct setting was in force."""
    runs = groupby(periods, key=lambda period: replace(period, since=0.0))
    starts = [(setting, next(run).since) for setting, run in runs]
    ends_s = [*(start_s for _, start_s in starts[1:]), None]
    spells: dict[TherapyPeriod, list[Spell]] = defaultdict(list)
    for (setting, start_s), end_s in zip(starts, ends_s, strict=True):
        spells[setting].append((start_s, end_s))
    return spells


def _when(channel: Monitored, spells: list[Spell]) -> str:
    start_s = spells[0][0]
    end_s = spells[-1][1]
    start = str(channel.day_of(start_s)) if start_s else "the start"
    text = f"Since {start}" if end_s is None else capitalised(f"{start} to {channel.day_of(end_s)}")
    if len(spells) > 1:
        return f"{text}, {counted(len(spells), 'time')}"
    return text


def _describe(setting: TherapyPeriod) -> list[str]:
    therapy = [MODES[setting.mode]]
    if setting.group:
        therapy.insert(0, f"group {setting.group}")
    if setting.inverse:
        therapy.append("inverse")
    therapy.append(setting.delivery)
    thresholds = thresholds_text(setting.beta_min, setting.beta_max)
    if setting.follows:
        thresholds = f"Follows channel {setting.follows}"
    rate = f"{setting.rate_hz:g} Hz" if setting.rate_hz else ""
    width = ""
    if setting.pulse_width_us:
        width = f"{setting.pulse_width_us:g} µs"
    stimulation = _joined([setting.contacts or "", rate, width])
    sensing = sensing_text(setting.sensing_hz, setting.sensing_pair)
    return [capitalised(_joined(therapy)), thresholds, _amplitude(setting), stimulation, sensing]


def _amplitude(setting: TherapyPeriod) -> str:
    if setting.delivery == "off":
        return "None"
    is_fixed = setting.mode == "continuous" or setting.delivery == "suspended"
    if is_fixed and setting.amplitude_ma is not None:
        return f"{setting.amplitude_ma:g} mA"
    return limits_text(setting.amplitude_min_ma, setting.amplitude_max_ma)


def _visit_row(channel: Monitored, visit: Visit) -> list[str]:
    group = f"group {visit.group}" if visit.group else ""
    mode = MODES[visit.mode] if visit.mode else ""
    follows = f"follows channel {visit.follows}" if visit.follows else ""
    return [
        str(channel.day_of(visit.time)),
        _joined([group, mode, visit.delivery or "", follows]),
        thresholds_text(visit.beta_min, visit.beta_max),
        limits_text(visit.amplitude_min_ma, visit.amplitude_max_ma),
        sensing_text(visit.sensing_hz, visit.sensing_pair),
        "New setting: earlier days are not comparable" if visit.setting_changed else "",
    ]


def _joined(parts: list[str]) -> str:
    return ", ".join(filter(None, parts))


def _without_empty_columns(table: Table) -> Table:
    columns = [column for column in zip(table.header, *table.rows, strict=True) if any(column[1:])]
    header, *rows = map(list, zip(*columns, strict=True))
    return Table(table.title, header, rows, table.caption)
