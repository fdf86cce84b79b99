"""Show each stimulation search: its verdict, the leader against its references, vetoes, side effects and charts."""

from betabus.agents.search.agent import SearchAgent
from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.agents.search.suggestions import suggest
from betabus.agents.search.wording import (
    describe_area,
    describe_chance,
    describe_effect,
    describe_setting,
    side_effect_label,
)
from betabus.schemas import Effect, Leader, StimSetting, Suggestion
from betabus.streams.storage.archive import Archive
from betabus.studies.report.parts.section import Section, Table
from betabus.studies.report.search.charts import surface_charts, trials_chart
from betabus.studies.report.search.stored import stored_searches
from betabus.studies.wording.phrases import counted

MAX_CHARTED_SEARCHES = 3


def search_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Stimulation search")
    latest = {
        suggestion.search: suggestion
        for suggestion in sorted(archive.read(Suggestion, patient), key=lambda suggestion: suggestion.revision)
    }
    agent = stored_searches(archive, patient)
    searches = [agent.search(name) for name in reversed(agent.searches) if name in latest]
    for number, search in enumerate(searches):
        record = search.record
        suggestion = latest[search.record.name]
        if not search.is_answered_by(suggestion):  # it may break today's limits
            suggestion = suggest(search)
        if number < MAX_CHARTED_SEARCHES:
            section.findings += _findings(record, suggestion)
            _add_details(section, search, suggestion)
        else:
            section.notes += _findings(record, suggestion)
    if agent.side_effects:
        section.findings += [
            f"Search {side_effect.search}: a side effect at {describe_setting(side_effect.setting)}."
            for side_effect in agent.side_effects
        ]
        section.tables.append(_side_effects_table(agent))
    return section


def _findings(record: SearchRecord, latest: Suggestion) -> list[str]:
    flagged = sum(not record.value(trial) for trial in record.trials)
    trials = counted(len(record.trials), "trial")
    if flagged:
        trials += f", {flagged} flagged"
    progress = "over" if latest.phase == "done" else "under way"
    text = f"Search {record.name} is {progress} ({trials}). {latest.verdict}"
    if latest.phase != "done":
        text += f" Next: {describe_setting(latest.setting)}."
    elif latest.leader is None:
        text += f" {latest.reason}"
    return [text, *(f"Search {record.name}. {remark}" for remark in latest.remarks)]


def _add_details(section: Section, search: Search, latest: Suggestion) -> None:
    record = search.record
    space = search.space()
    section.notes += [
        f"Search {record.name}. {describe_area(record.plan, contact)}" for contact in record.plan.contacts
    ]
    if any(map(record.value, record.trials)):
        section.charts.append(trials_chart(record, latest))
    if latest.leader:
        section.tables.append(_leader_table(record, latest.leader))
        varies_rate_and_width = (space.highest > space.lowest)[:2].all()
        if varies_rate_and_width:
            section.charts += surface_charts(search, latest.leader.setting)
    if latest.vetoed:
        section.tables.append(_vetoes_table(search, latest))


def _leader_table(record: SearchRecord, leader: Leader) -> Table:
    plan = record.plan
    comparisons: list[tuple[StimSetting | None, Effect, float]] = []
    if plan.baseline == "off":
        comparisons.append((None, leader.effect, leader.chance_of_lowering))
    if leader.against_present and leader.chance_of_beating_present is not None:
        comparisons.append((plan.present, leader.against_present, leader.chance_of_beating_present))
    rows = []
    for reference, effect, chance in comparisons:
        name = "Stimulation off"
        if reference:
            name = f"The present setting, {describe_setting(reference)}"
        trials = sum(trial.setting == reference and bool(record.value(trial)) for trial in record.trials)
        rows.append([name, str(trials), describe_effect(effect), describe_chance(chance)])
    standing = "an unproven leader"
    if leader.distinguishable:
        standing = "the best"
    return Table(
        f"Search {record.name}: {standing}, {describe_setting(leader.setting)}",
        ["Against", "Its trials", "Change in beta", "Chance that beta is lower"],
        rows,
        f"The leader has {counted(leader.trials, 'trial')}. The chance allows that settings may not differ at all, "
        "and the interval does not. Lower beta is no clinical benefit in itself.",
    )


def _vetoes_table(search: Search, latest: Suggestion) -> Table:
    record = search.record
    motor = search.state().motor
    rows = []
    for setting, row in zip(latest.vetoed, record.rows([*latest.vetoed]), strict=True):
        comparison = motor.compare(row, motor.baseline)
        if comparison:
            scores = [f"{comparison.score:.3g}", f"{comparison.reference_score:.3g}"]
            rows.append([describe_setting(setting), str(comparison.trials), *scores])
    return Table(
        f"Search {record.name}: vetoed by the motor score",
        ["Setting", "Trials", "Mean score", "At baseline"],
        rows,
        f"These are neither suggested nor named. On this score, {record.plan.motor_scale.replace('-', ' ')}.",
    )


def _side_effects_table(agent: SearchAgent) -> Table:
    rows = []
    for side_effect in agent.side_effects:
        hemisphere = agent.searches[side_effect.search].plan.hemisphere
        rows.append([describe_setting(side_effect.setting), hemisphere or "either", side_effect_label(side_effect)])
    return Table(
        "Side effects in force",
        ["Setting", "Hemisphere", "Search and entry"],
        rows,
        "Each rules out pulses about as strong on its contact, at any rate and in every search, until it is withdrawn.",
    )
