"""Parse the options that describe a lead and its contacts."""

import re

from betabus.methods.contacts.leads import LEADS, known_model
from betabus.schemas.errors import InputError

_CONTACT_OR_PAIR = re.compile(r"([0-7][abc]?)(-(?!\1$)[0-7][abc]?)?")  # the two contacts of a pair must differ


def parse_lead_option(name: str | None) -> str | None:
    """Return the lead model that `--lead` names, or None if the option was not given."""
    if name and not known_model(name):
        raise InputError(f"--lead: there is no model {name!r}; give one of {', '.join(LEADS)}, or leave it out")
    return known_model(name)


def parse_contacts_option(text: str | None) -> list[str]:
    """Return the contacts or pairs that `--contacts` lists, such as `1a` or `0-2`."""
    names = re.findall(r"[^\s,;]+", (text or "").casefold())
    wrong = [name for name in names if not _CONTACT_OR_PAIR.fullmatch(name)]
    if wrong:
        raise InputError(f"--contacts: {wrong[0]!r} is no contact; write levels from 0, as in 0,1a,1b,1c or 0-2,1-3")
    if len(set(names)) < len(names):
        raise InputError("--contacts: a name is there twice; give each channel its own")
    return names
