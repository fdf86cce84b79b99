"""Recognise the words that diaries use for columns, states and doses, in English and German."""

import re
import unicodedata

from betabus.replay.readers.diary.diary import State
from betabus.replay.readers.percept.events import event_kind
from betabus.schemas.events import EventKind

# Names of columns, matched against `plain_words` as a whole.
DATE = r"(.* )?(date|datum|datetime|timestamp|zeitstempel|fecha)( .*)?|day|tag|visit|when"
OTHER_DATE = r".*(birth|born|dob|geb|surgery|implant).*"
CLOCK = r"(.* )?(time|zeit|uhrzeit|hour|slot|interval|period|start|from|von|beginn)( .*)?"
END = r"(time )?(end|to|until|stop|bis|ende)( time| date| datetime)?"
PATIENT = r"(patient|subject|participant|record|study)( id| code)?|id|pseudonym|patno"
PRIVATE = (
    r"(.* )?(id|patno|mrn|birth\w*|born|dob|geb\w*|age|alter|sex|phone|serial|zip"
    r"|rater|examiner|clinician|initials|surname|vorname|nachname|unnamed)( .*)?|(first |last |full )?name"
    r"|(.* )?(patient|subject|participant|record|case|hospital|nhs|insurance)( (name|no|nr|number|code))?"
)
REMARK = r"(.* )?(notes?|comments?|remarks?|bemerkung\w*|kommentar\w*|notiz\w*)"
COUNTER = r"(visit|day|week|month|row|tag|woche)( no| nr| number)?|no|nr|n|index|year"
TOTAL = r"totals?|sum|summe|gesamt|mean|average"  # the first cell of a row
SCORE_NAME = r"(scale|measure|score|test|instrument|item|variable|assessment|parameter|metric|skala)( name)?"
SCORE_VALUE = r"value|score|result|total|points|wert|punkte"
STATE = r"((motor|hauser|diary) )?(state|status|zustand)( code)?|hauser"
_SCALE = r".*(updrs|score|scale|ledd?\b|total|daily)"  # as in `UPDRS III off medication`, which is no dose
_DOSE_WORD = r"dos(e|es|is|age)|drugs?|medic\w*|meds?|medik\w*|pills?|tablet\w*|\w*dopa|einnahme\w*|intake|mg"
DOSE = rf"(?!{_SCALE})(.* )?({_DOSE_WORD})( .*)?"
CONDITIONS = {"medication": DOSE, "stimulation": r"(stim\w*|dbs|ths)( .*)?", "condition": r"condition|bedingung"}

_DYSKINESIA = r"(dys\w*|überbeweg\w*)"
# The first that matches holds.
_STATES: tuple[tuple[State, str], ...] = (
    ("mild dyskinesia", rf".*\b(non ?troubl\w*|not troubl\w*|mild|nicht \w+|leicht\w*) {_DYSKINESIA}"),
    ("mild dyskinesia", rf".*{_DYSKINESIA} (non ?troubl\w*|not troubl\w*|mild)|(on )?ntd"),
    ("on", rf"on (without|w o|no|ohne) (troubl\w* )?{_DYSKINESIA}"),
    ("on", r"(feeling )?(on|good)( state| phase)?|(gut )?beweglich"),
    ("troublesome dyskinesia", rf".*\b(troubl|severe|störend|beeinträchtigend)\w* {_DYSKINESIA}"),
    ("troublesome dyskinesia", rf".*{_DYSKINESIA} (troubl\w*|severe)|(on )?td"),
    ("dyskinesia", rf"(on )?(with |w |mit )?{_DYSKINESIA}|überbeweglich"),
    ("off", r"(feeling |wearing )?off( state| phase)?|unbeweglich"),
    ("asleep", r"asleep|sleep|sleeping|schlaf|schlafend|schlafen"),
)
_DRUGS = r"\b(dos(e|is)|einnahme|sinemet|madopar|stalevo|rytary|isicom|nacom|\w*dopa|\d+ ?mg)\b"
_NEGATIONS = r"\b(no|not|none|without|missed|forgot\w*|skipped|kein\w*|nicht|nein|ohne|vergessen|false|falsch)\b"
_TICKS = {"x", "xx", "1", "1.0", "1,0", "y", "yes", "true", "ja", "wahr", "✓", "✔", "☑", "☒", "•", "*", "+"}


def plain_words(text: str) -> str:
    """Return the words in lower case, without punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def matches(text: str, pattern: str) -> bool:
    """Tell whether the text's plain words match the pattern as a whole."""
    return re.fullmatch(pattern, plain_words(text)) is not None


def state_of(text: str) -> State | None:
    """Return the motor state that a cell names, if any."""
    words = plain_words(text[:200])
    return next((state for state, pattern in _STATES if re.fullmatch(pattern, words)), None)


def kind_of(text: str) -> EventKind | None:
    """Return the kind of event that a cell names, as for a Percept's events, with the usual names of drugs added."""
    kind = event_kind(text[:200])
    if kind != "other":
        return kind
    if re.search(_DRUGS, plain_words(text[:200])) and not is_negation(text):
        return "medication"
    return None


def is_negation(text: str) -> bool:
    """Tell whether a cell says that something did not happen."""
    words = plain_words(text[:200])
    return re.search(_NEGATIONS, words) is not None or re.fullmatch(r"[0 ]+(mg)?|n", words) is not None


def is_tick(text: str) -> bool:
    return text.casefold() in _TICKS
