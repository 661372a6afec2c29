"""Settings, from MEITHEAL_* environment variables."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


def _default_data_dir() -> Path:
    if os.geteuid() == 0:
        # PostgreSQL will not run as root, and no other user can enter root's home.
        return Path("/var/lib/meitheal")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "meitheal"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MEITHEAL_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    admin_key: SecretStr | None = None
    dask_scheduler: str | None = None
    requests_per_minute: int = Field(60_000, ge=1)
    queued_studies: int = Field(100, ge=1)
    log_level: Literal["info", "warning", "error"] = "info"
