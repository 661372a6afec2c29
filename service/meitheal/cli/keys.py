"""`meitheal keys`: works on the database itself, so it can replace a lost admin key."""

from typing import Annotated

import typer
from pydantic import TypeAdapter

from meitheal.access import keys
from meitheal.access.caller import CONSOLE
from meitheal.access.schemas import KeyGrant, Role
from meitheal.access.work import perform
from meitheal.cli.local import existing_database
from meitheal.cli.options import DataDir
from meitheal.cli.tables import print_table
from meitheal.db.paging import every_item
from meitheal.errors import SetupError
from meitheal.fields import Name

app = typer.Typer(help="Create, list and revoke keys.", no_args_is_help=True)


@app.command()
def create(
    name: str,
    role: Annotated[Role, typer.Option(help="What the key may do.")],
    scheme: Annotated[
        list[str] | None, typer.Option(help="Confine it to this scheme. May be repeated.")
    ] = None,
    employer: Annotated[
        str | None, typer.Option(help="The employer's reference, for the role employer.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print its secret, which is not stored."""
    TypeAdapter(dict[str, Name]).validate_python({"name": name})
    grant = KeyGrant(role=role, schemes=scheme or None, employer_reference=employer)
    with existing_database(data_dir) as database:
        key = perform(database, CONSOLE, lambda work: keys.create_key(work, name, grant)).reply
    if key.secret is None:
        raise SetupError(f"The key '{name}' exists, and its secret cannot be shown again.")
    print(key.secret)


@app.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """List the keys."""
    with existing_database(data_dir) as database, database.reading() as connection:
        rows = [
            (key.name, key.role, " ".join(key.schemes or ["all"]), "yes" if key.revoked_at else "")
            for key in every_item(lambda window: keys.list_keys(connection, CONSOLE, window))
        ]
    print_table(("Key", "Role", "Schemes", "Revoked"), rows, text_columns=4)


@app.command()
def revoke(name: str, data_dir: DataDir = None) -> None:
    """Revoke a key at once."""
    with existing_database(data_dir) as database:
        perform(database, CONSOLE, lambda work: keys.revoke_key(work, name))
    print(f"The key '{name}' is revoked.")
