"""Find a time zone for a device that states only its offset from UTC."""

# IANA has fixed zones for whole hours only.
_ZONES_BY_ODD_MINUTES = {
    -570: "Pacific/Marquesas",
    -210: "America/St_Johns",
    -150: "America/St_Johns",
    210: "Asia/Tehran",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    345: "Asia/Kathmandu",
    390: "Asia/Yangon",
    525: "Australia/Eucla",
    570: "Australia/Darwin",
    630: "Australia/Adelaide",
    765: "Pacific/Chatham",
    825: "Pacific/Chatham",
}


def zone_of_offset(offset_h: float) -> str | None:
    """Return the IANA name of a zone that has this offset, if there is one."""
    hours, minutes = divmod(round(60 * offset_h), 60)
    if minutes or not -12 <= hours <= 14:
        return _ZONES_BY_ODD_MINUTES.get(60 * hours + minutes)
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"  # these names have the opposite sign
