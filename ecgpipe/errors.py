"""The faults that a user can cause and mend."""


class InputError(ValueError):
    """An input cannot be used. The message names it, the cause and what to do.

    Example:
        >>> import ecgpipe
        >>> try:
        ...     ecgpipe.read("missing.edf")
        ... except InputError as error:
        ...     print(error)
        missing.edf: no such file; check the name
    """


class ConfigError(InputError):
    """A setting is unknown or has a value that is not allowed.

    Example:
        >>> import ecgpipe
        >>> try:
        ...     ecgpipe.load_config({"leed": "II"})
        ... except ConfigError as error:
        ...     print(error)
        config: unknown key 'leed'. Did you mean 'lead'?
    """
