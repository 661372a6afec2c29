"""Meitheal runs collective pension schemes."""

__version__: str

# Public modules that have moved can still be imported from where a release had them.
__path__.append(f"{__path__[0]}/_released")


def __getattr__(name: str) -> str:
    # Looking the version up would double the start-up of the process that opens each workbook.
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib.metadata import version

    return version("meitheal")
