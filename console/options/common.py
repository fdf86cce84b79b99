"""Separate the flags that every command takes, anywhere on its line, from the command's own arguments."""

COMMON_FLAGS = {"--config": "BETABUS_CONFIG", "--data": "BETABUS_DATA", "--log-format": "BETABUS_LOG_FORMAT"}


def split_common_flags(arguments: list[str]) -> tuple[list[str], dict[str, str]]:
    """Return the command's own arguments, and the environment variables that the common flags stand for."""
    remaining = list(arguments)
    command_arguments: list[str] = []
    variables = {}
    while remaining and remaining[0] != "--":
        argument = remaining.pop(0)
        flag, equals, value = argument.partition("=")
        is_broker_data = flag == "--data" and command_arguments[:1] == ["broker"]  # `broker` has a --data of its own
        has_value = bool(equals or remaining)
        if flag in COMMON_FLAGS and has_value and not is_broker_data:
            variables[COMMON_FLAGS[flag]] = value if equals else remaining.pop(0)
        else:
            command_arguments.append(argument)
    return command_arguments + remaining, variables
