"""Define `betabus notify test`, which sends a test notice."""

from betabus.console.options.notify import DEFAULT_PAGE_URL, PageUrl


def command(*, page_url: PageUrl = DEFAULT_PAGE_URL) -> None:
    """Send a test notice to every configured receiver, and say how each fared."""
    from typer import Exit

    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.streams.config_sources import load_config
    from betabus.streams.notify.receivers import load_receivers
    from betabus.streams.notify.wording import check_page_url, word_test

    check_page_url(page_url)
    receivers = load_receivers(load_config().notify)
    if not receivers:
        raise InputError("there is no receiver; put Apprise URLs in the configuration's notify.urls")
    has_failed = False
    for receiver in receivers:
        failure = receiver.send(word_test(page_url, receiver.markup))
        outcome = f"failed: {failure}" if failure else "sent"
        say(f"{receiver.name} ({receiver.place}): {outcome}")
        has_failed |= failure is not None
    if has_failed:
        raise Exit(1)
