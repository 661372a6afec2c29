"""Run by `meitheal.db.migrate`, which supplies the connection and its transaction."""

from alembic import context

from meitheal.db.columns import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
context.run_migrations()
