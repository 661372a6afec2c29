"""Settings, from MEITHEAL_* environment variables."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _default_data_dir() -> Path:
    if os.geteuid() == 0:
        # PostgreSQL will not run as root, and no other user can enter root's home.
        return Path("/var/lib/meitheal")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "meitheal"


def _read_hosts(value: object) -> object:
    if not isinstance(value, str):
        return value
    hosts = value.lower().replace(",", " ").split()
    if not all(
        re.fullmatch(r"([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?", each) for each in hosts
    ):
        raise ValueError("must be hosts with commas between, such as example.org,10.0.0.5:8443")
    return hosts


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="MEITHEAL_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    database_connections: int = Field(30, ge=1)
    wait_seconds: float = Field(15, ge=0.01, le=86_400)
    data_dir: Path = Field(default_factory=_default_data_dir)
    admin_key: SecretStr | None = None
    dask_scheduler: str | None = None
    requests_per_minute: int = Field(60_000, ge=1)
    queued_studies: int = Field(100, ge=1)
    webhook_hosts: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_read_hosts)] = ()
    log_level: Literal["info", "warning", "error"] = "info"
