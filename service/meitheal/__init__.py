"""Meitheal runs collective pension schemes."""

from importlib.metadata import version

__version__ = version("meitheal")

# Public modules that have moved can still be imported from where a release had them.
__path__.append(f"{__path__[0]}/_released")
