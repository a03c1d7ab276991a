"""One synchronous write, and what its answer means. The client's batching mode would lose points."""

from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, InvalidHeader
from urllib3.util import Retry

from plantdispatch.daemon.influx.points import PRECISION
from plantdispatch.daemon.influx.settings import InfluxSettings

_TIMEOUT_MS = 10_000
_LONGEST_QUOTE = 300
_ABOUT_THE_POINTS = {400, 413, 422}
_REMEDIES = {
    401: "check the credentials",
    403: "check that the credentials may write",
    404: "create the database or bucket, and check url and version",
}


class RefusedError(Exception):
    """Sending the same request again will not help. Some of its points may have been stored."""


class UnavailableError(Exception):
    """The same request may succeed later."""

    def __init__(self, cause: str, retry_after_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_seconds = retry_after_seconds


class InfluxWriter:
    def __init__(self, settings: InfluxSettings) -> None:
        table = settings.table
        self.url = table.url
        self._secret = settings.secret
        if table.uses_1x_api:
            self._path = "/write"
            self._query = {"db": table.database, "rp": table.retention_policy}
        else:
            self._path = "/api/v2/write"
            self._query = {"org": table.org, "bucket": table.bucket}
        token = f"{table.username}:{settings.secret}" if table.username else settings.secret
        self._client = InfluxDBClient(table.url, token, timeout=_TIMEOUT_MS, auth_basic=bool(table.username))

    def write(self, lines: Sequence[str]) -> None:
        """Returns once the points are stored. Raises RefusedError or UnavailableError."""
        query = [(key, value) for key, value in self._query.items() if value]
        try:
            _, status, _ = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=[*query, ("precision", PRECISION)],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body="\n".join(lines).encode(),
            )
        except ApiException as answer:
            raise self._failure(answer) from None
        except (HTTPError, OSError, ValueError) as error:
            raise UnavailableError(f"no answer: {error.__cause__ or error}") from None
        if status != HTTPStatus.NO_CONTENT:  # such as a proxy's login page
            raise UnavailableError(f"HTTP {status} is not InfluxDB's answer to a write; check url")

    def close(self) -> None:
        self._client.close()

    def _failure(self, answer: ApiException) -> Exception:
        said = " ".join(str(answer.body or answer.reason).split())
        if self._secret:
            said = said.replace(self._secret, "***")
        cause = f"HTTP {answer.status}: {said[:_LONGEST_QUOTE]}"
        if answer.status in _ABOUT_THE_POINTS:
            return RefusedError(cause)
        if remedy := _REMEDIES.get(answer.status):
            cause = f"{cause}; {remedy}"
        return UnavailableError(cause, _seconds(answer.retry_after))


def _seconds(retry_after: str | None) -> float:
    with suppress(InvalidHeader):
        return Retry().parse_retry_after(retry_after or "0")
    return 0.0
