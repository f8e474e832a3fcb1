"""The faults that a user can cause and mend."""


class InputError(ValueError):
    """An input cannot be used. The message names it, the cause and what to do."""


class ConfigError(InputError):
    """A setting is unknown or has a value that is not allowed."""
