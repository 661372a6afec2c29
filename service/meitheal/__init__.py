"""Meitheal runs collective pension schemes."""

from importlib.metadata import version

__version__ = version("meitheal")
