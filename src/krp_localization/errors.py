"""The package's one exception and one warning."""


class KrpError(Exception):
    """An expected failure. Its text is one line that names the input, the cause and, if known, the cure."""


class KrpWarning(UserWarning):
    """Input that can be used but is probably not what the user meant."""
