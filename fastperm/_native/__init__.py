"""The compiled core. Private: the public modules wrap it."""

from fastperm._native._core import *  # noqa: F403
