"""Let through only names that are made of the device's own words, because any field may have been edited by hand."""

import re

from betabus.replay.contact_names import NUMBER_WORDS
from betabus.replay.readers.json_tree import JsonNode

_CHANNEL_WORDS = f"""
{" ".join(NUMBER_WORDS)} twelve thirteen fourteen fifteen a b c e l r and to vs left right
case ch channel electrode electrodes gpi lfp ref reference ring rings segment segments stn vim
"""
# The demo report has five of the device's terms. The others are the usual words for symptoms and side effects of DBS.
_SYMPTOM_WORDS = """
abnormal action akinesia alteration anxiety apathy arm ataxia autonomic balance blurred bradykinesia change changes
cognitive confusion contraction contractions depression deviation difficulty diplopia discomfort disturbance
disturbances dizziness double dysarthria dyskinesia dyskinesias dysphagia dystonia effect effects eye face facial
fatigue flushing freezing gait gaze hand headache hypophonia imbalance impairment instability kinetic leg mania
memory mood movement movements muscle nausea numbness ocular of other pain paresthesia paresthesias persistent
phosphenes postural posture problems pulling rest resting rigidity seizure sensation speech stability sustained
swallowing sweating tingling transient tremor vertigo vision visual voice warmth weakness
"""
_VERDICT_WORDS = """
artifact available check ct data detected ecg failure found high highest impedance insufficient invalid lfp low
lowest middle no none not peak present quality rank separation signal sqc stim stimulation unknown
"""
MAX_CONTACT = 31  # two leads of 16; larger numbers could be a date or a record number
MAX_NAME_LENGTH = 64


def channel_name(field: JsonNode) -> str | None:
    """Read a name such as `ZERO_TWO_LEFT` or `E3-_E2-_E1-_E0+`: words for contacts and sides, and small numbers."""
    name = field.text.rpartition(".")[2]
    if not re.fullmatch(rf"[A-Za-z0-9][A-Za-z0-9_+\- ]{{0,{MAX_NAME_LENGTH - 1}}}", name):
        return None
    words = re.findall(r"[a-z]+", name.casefold())
    are_contacts = all(int(number) <= MAX_CONTACT and len(number) <= 2 for number in re.findall(r"\d+", name))
    is_pair = re.fullmatch(r"\d+[-_ ]\d+", name)
    if are_contacts and (words or is_pair) and _are_among(words, _CHANNEL_WORDS):
        return name.upper()
    return None


def symptom_name(field: JsonNode) -> str | None:
    """Read `SymptomEffectDef.SE_MoodAlteration` as "mood alteration"."""
    match = re.fullmatch(rf"SymptomEffectDef[._](?:[A-Z]{{2,3}}_)+([A-Za-z_]{{1,{MAX_NAME_LENGTH}}})", field.text)
    if not match:
        return None
    words = [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", match[1])]
    if words and _are_among(words, _SYMPTOM_WORDS):
        return " ".join(words)
    return None


def verdict_words(constant: str) -> str:
    """Pass a survey's rank or artifact status, such as `SQC_ARTIFACT_PRESENT`. Any other text becomes `OTHER`."""
    if constant and not _are_among(constant.casefold().split("_"), _VERDICT_WORDS):
        return "OTHER"
    return constant


def lead_model(field: JsonNode) -> str | None:
    """Read `LeadModelDef.LEAD_B33005` as `B33005`."""
    match = re.fullmatch(r"(?:\w*LEAD_)?([A-Z]{0,2}\d{4,5}[A-Z]?)", field.constant)
    return match[1] if match else None


def _are_among(words: list[str], vocabulary: str) -> bool:
    return set(words) <= set(vocabulary.split())
