"""A job for worker processes, which cannot import a test's own module."""

import os
import time
import warnings

from krp_localization.errors import KrpError, KrpWarning


def misbehave(how):
    if how == "die":
        os._exit(9)
    if how == "hang":
        time.sleep(600)
    if how == "refuse":
        raise KrpError("no such thing")
    if how == "crash":
        raise ValueError("two\nlines")
    if how == "warn":
        warnings.warn("suspect", KrpWarning, stacklevel=1)
    return how.upper()
