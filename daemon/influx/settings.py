"""The `[influxdb]` table of a service file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from pydantic import field_validator, model_validator

from plantdispatch.daemon.support.addresses import check_url
from plantdispatch.models.base.files import Table

_KEYS_OF_1 = ("database", "retention_policy", "username", "password_file")
_KEYS_OF_2 = ("org", "bucket", "token_file")


class InfluxTable(Table):
    url: str
    version: Literal[1, 2, 3] | None = None
    database: str | None = None
    retention_policy: str | None = None
    username: str | None = None
    password_file: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_file: str | None = None
    ca_file: str | None = None

    @property
    def uses_1x_api(self) -> bool:
        return self.version == 1 if self.version else self.database is not None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        check_url(url, ["http", "https"], "http://127.0.0.1:8086")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _check_keys_of_version(self) -> Self:
        needed, foreign = (("database",), _KEYS_OF_2) if self.uses_1x_api else (_KEYS_OF_2, _KEYS_OF_1)
        remedy = "version = 1 takes database; 2.x, 3.x and Cloud take org, bucket and token_file"
        if stray := [key for key in foreign if getattr(self, key) is not None]:
            raise ValueError(f"{', '.join(stray)} cannot be used with this version; {remedy}")
        if missing := [key for key in needed if not getattr(self, key)]:
            raise ValueError(f"needs {', '.join(missing)}; {remedy}")
        if bool(self.username) != bool(self.password_file):
            raise ValueError("username and password_file go together; give both or neither")
        if self.ca_file and not self.url.lower().startswith("https:"):
            raise ValueError("ca_file needs a url that begins with https://")
        return self


@dataclass(frozen=True)
class InfluxSettings:
    table: InfluxTable
    secret: str | None = field(default=None, repr=False)  # the token, or the user's password
    ca_file: Path | None = None  # the table's, as a path that can be opened
