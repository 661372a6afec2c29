"""Commands that are imported only when they are run, so that each loads no more than it needs."""

from pkgutil import resolve_name
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup


class LazyCommand(TyperCommand):
    """Stands in the list of commands for the function, or the `typer.Typer`, at `source`."""

    def __init__(self, name: str, source: str, summary: str) -> None:
        super().__init__(name, help=summary)
        self._source = source

    def make_context(self, *arguments: Any, **options: Any) -> Any:
        found = resolve_name(self._source)
        app = typer.Typer(add_completion=False)
        if isinstance(found, typer.Typer):
            app.add_typer(found, name=self.name)
        else:
            app.command(self.name)(found)
        command = typer.main.get_group(app).commands[str(self.name)]
        return command.make_context(*arguments, **options)


def lazy_group(package: str, commands: dict[str, tuple[str, str]]) -> type[TyperGroup]:
    """`commands` gives each name its `module:function` in the package, and its summary."""

    class LazyGroup(TyperGroup):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            for name, (source, summary) in commands.items():
                self.add_command(LazyCommand(name, f"{package}.{source}", summary))

    return LazyGroup
