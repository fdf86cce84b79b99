"""Run the dialogue in which the operator confirms or changes each suggestion, records its result, or undoes it."""

import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from betabus.agents.search.limits import breaches
from betabus.agents.search.wording import describe_dose, describe_effect, describe_setting
from betabus.console.search.plan_options import parse_number, parse_setting, validate_fields
from betabus.console.search.session import SearchSession
from betabus.console.text.terminal import say
from betabus.schemas import Dose, EntryUndo, SideEffect, StimSetting, Suggestion, Trial, TrialEnd, TrialStart
from betabus.schemas.errors import InputError

MEASUREMENT_WAIT_S = 20.0
DOSE_ANSWER = re.compile(r"d(?:ose)?\s*(?:(?P<mg>[\d.,]+)\s*(?:mg)?)?", re.IGNORECASE)

T = TypeVar("T")


def say_suggestion(suggestion: Suggestion, most_trials: int) -> None:
    if suggestion.phase == "done":
        say(f"\nThe search is over after {suggestion.trials} trials. {suggestion.reason}\n{suggestion.verdict}")
        for remark in suggestion.remarks:
            say(remark)
        return
    say(f"\nTrial {suggestion.trials + 1} of at most {most_trials}: {describe_setting(suggestion.setting)}")
    say(f"  {suggestion.reason}")
    if suggestion.setting and suggestion.phase != "baseline":
        say(f"  Expected change in beta: {describe_effect(suggestion.effect)}.")
    if suggestion.leader:
        say(f"  {suggestion.verdict}")
    for remark in suggestion.remarks:
        say(f"  {remark}")


def say_trial(trial: Trial) -> None:
    score = "" if trial.motor_score is None else f", motor score {trial.motor_score:g}"
    flags = f" ({', '.join(trial.flags)})" if trial.flags else ""
    if trial.quality == "poor":
        say(f"  Flagged{flags}, so the search does not learn from it.")
    else:
        say(f"  Recorded beta {trial.beta:.4g}{score}{flags}.")


@dataclass
class SearchDialogue:
    """A `SearchDialogue` asks at the terminal for one trial after another. Scripts rely on its exact prompts."""

    session: SearchSession
    channel: str | None  # None: beta is typed in
    wash_in_s: float

    def run(self) -> None:
        try:
            while self._turn():
                pass
        except (EOFError, KeyboardInterrupt):
            say("")
        say(f"Search {self.session.name} is saved in {self.session.transport.place}. The same command goes on with it.")

    def _turn(self) -> bool:
        """Show the current suggestion and act on one answer. Return whether the dialogue goes on."""
        suggestion = self.session.suggestion()
        say_suggestion(suggestion, self.session.record.plan.trials)
        is_done = suggestion.phase == "done"
        first = "Enter to leave" if is_done else "Enter once it is applied"
        # Scripts wait for this question, so the briefing offers `d`, and the question does not.
        choice = _ask(f"{first}; or (c)hange, (s)ide effect, (u)ndo, (q)uit", self._parse_choice)
        if isinstance(choice, Dose):
            self.session.submit(choice)
            say(f"  Recorded {describe_dose(choice)}.")
        elif choice == "u":
            self._undo()
        elif choice == "s":
            self._side_effect_before(suggestion.setting)
        elif choice == "c":
            self._change(suggestion.setting)
        elif choice == "q" or is_done:
            return False
        else:
            self._trial(suggestion.setting)
        return True

    def _parse_choice(self, text: str) -> str | Dose:
        dose = DOSE_ANSWER.fullmatch(text)
        if dose is None:
            return _one_of("", "c", "s", "u", "q")(text)
        levodopa_mg = parse_number(dose["mg"]) if dose["mg"] else None
        return validate_fields({**self._next_labels(), "levodopa_mg": levodopa_mg}, Dose)

    def _change(self, suggested: StimSetting | None) -> None:
        """Ask which setting was applied in place of the suggested one, warn of broken limits, and run its trial."""
        record = self.session.record
        setting = _ask(
            "Applied: Hz µs mA contact, or off", lambda text: parse_setting(text, suggested, record.contacts)
        )
        broken = breaches(self.session.search, setting) if setting else []
        if broken:
            say(f"  Warning: {describe_setting(setting)} {' and '.join(breach.words for breach in broken)}.")
        must_confirm = any(breach.is_outright for breach in broken)
        if must_confirm and _ask("Was it applied all the same? (y)es, (n)o", _one_of("y", "n")) == "n":
            return
        self._trial(setting)

    def _trial(self, setting: StimSetting | None) -> None:
        """Record a trial of the setting. None is stimulation off."""
        labels = self._next_labels()
        trial = self._measure(labels, setting) if self.channel else self._by_hand(labels, setting)
        if trial:
            say_trial(trial)

    def _by_hand(self, labels: dict[str, object], setting: StimSetting | None) -> Trial | None:
        """Ask for the trial's beta and submit it. If a side effect is reported instead, return None."""

        def parse(text: str) -> Trial | None:
            beta, *score = text.split() or [""]
            if beta.casefold() == "s" and setting:
                return None
            if len(score) > 1:
                raise InputError("give at most two numbers")
            fields = {**labels, "setting": setting, "motor_score": parse_number(score[0]) if score else None}
            if beta.casefold() == "a":
                return validate_fields({**fields, "beta": None, "quality": "poor", "flags": ["operator"]}, Trial)
            return validate_fields({**fields, "beta": parse_number(beta)}, Trial)

        question = "Beta, and a motor score if any; or (a)rtifact"
        if setting:
            question += ", (s)ide effect"
        trial = _ask(question, parse)
        if trial:
            self.session.submit(trial)
        elif setting:
            self._rule_out(setting)
        return trial

    def _measure(self, labels: dict[str, object], setting: StimSetting | None) -> Trial | None:
        """Mark a trial's start and end on the live channel, and return it as measured. If none comes, ask for beta."""
        marker = {**labels, "attempt": uuid.uuid4().hex}
        start = {**marker, "channel": self.channel, "setting": setting, "wash_in_s": self.wash_in_s}
        self.session.transport.send([validate_fields(start, TrialStart)])

        def parse(text: str) -> tuple[TrialEnd, bool]:
            has_side_effect = text.casefold() == "s" and setting is not None
            score = parse_number(text) if text and not has_side_effect else None
            return validate_fields({**marker, "motor_score": score}, TrialEnd), has_side_effect

        say(f"  Measuring on {self.channel}, after a wash-in of {self.wash_in_s:g} s.")
        question = "Enter to end the trial, with a motor score if any"
        if setting:
            question += "; or (s)ide effect"
        end, has_side_effect = _ask(question, parse)
        self.session.transport.send([end])
        if has_side_effect and setting:
            self._rule_out(setting, entry=end.entry + 1)
        trial = self.session.measured(end.entry, MEASUREMENT_WAIT_S)
        if trial:
            return trial
        say(f"  No measurement came from {self.channel}. Check the bridge and the worker.")
        if has_side_effect:
            return None
        return self._by_hand(labels, setting)

    def _side_effect_before(self, suggested: StimSetting | None) -> None:
        """Ask at which setting a side effect appeared between two trials, and rule that out."""
        record = self.session.record
        last = next((trial.setting for trial in reversed(record.trials) if trial.setting), None)

        def parse(text: str) -> StimSetting:
            if text.casefold() == "l":
                setting = last
            elif text.casefold() == "t":
                setting = suggested
            else:
                setting = parse_setting(text, None, record.contacts)
            if setting is None:
                raise InputError("that names no setting with stimulation")
            return setting

        self._rule_out(_ask("At the (l)ast setting tried, (t)his suggestion, or Hz µs mA contact", parse))

    def _rule_out(self, setting: StimSetting, entry: int | None = None) -> None:
        session = self.session
        entry = entry or session.record.next_entry
        session.submit(SideEffect(patient=session.patient, search=session.name, entry=entry, setting=setting))
        say(f"  Ruled out: {describe_setting(setting)}, and stronger settings on that contact.")
        say("  That holds at any rate, with a margin, and in the patient's other searches too.")

    def _undo(self) -> None:
        """Undo the last entry. A side effect needs confirming, since undoing it lifts a limit."""
        last = self.session.record.last_entry
        if last is None:
            say("  There is nothing to undo.")
            return
        if isinstance(last, Dose):
            description = describe_dose(last)
        elif isinstance(last, Trial):
            description = f"the trial at {describe_setting(last.setting)}"
        else:
            description = f"the side effect at {describe_setting(last.setting)}"
        if not isinstance(last, SideEffect) or _ask(f"Undo {description}? (y)es, (n)o", _one_of("y", "n")) == "y":
            self.session.submit(EntryUndo(patient=last.patient, search=last.search, entry=last.entry))
            say(f"  Undone: {description}.")

    def _next_labels(self) -> dict[str, object]:
        """Return the fields that identify the search's next entry."""
        return {"patient": self.session.patient, "search": self.session.name, "entry": self.session.record.next_entry}


def _ask(question: str, parse: Callable[[str], T]) -> T:
    """Repeat the question until `parse` takes the answer, and return what it makes of it."""
    while True:
        say(f"{question}:")
        try:
            return parse(input("> ").strip())
        except InputError as error:
            say(f"  Not taken: {error}.")


def _one_of(*letters: str) -> Callable[[str], str]:
    """Return a parser that takes an answer by its first letter. The empty string stands for Enter."""

    def parse(text: str) -> str:
        if text[:1].casefold() not in letters:
            raise InputError(f"answer with {', '.join(letter or 'Enter' for letter in letters)}")
        return text[:1].casefold()

    return parse
