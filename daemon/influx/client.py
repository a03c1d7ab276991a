"""Synchronous requests to InfluxDB, and what each answer means. The client's batching would lose points."""

import json
import re
import socket
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3 import HTTPResponse
from urllib3.exceptions import HTTPError, InvalidHeader, ReadTimeoutError
from urllib3.util import Retry

from plantdispatch.daemon.influx.points import PRECISION
from plantdispatch.daemon.influx.settings import InfluxSettings

TIMEOUT_SECONDS = 10.0
_LONGEST_QUOTE = 300
_ABOUT_THE_POINTS = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
_NOT_BLANK = re.compile(r"\S")
_TOO_WIDE = re.compile(r"file.limit|parquet files|max-select-|smaller time range", re.IGNORECASE)
_TOO_OLD = re.compile(r"(beyond|outside)( of)?( the)? retention", re.IGNORECASE)
_EMPTY = re.compile(r"requires points|empty", re.IGNORECASE)
_REMEDIES = {
    400: "check url, and whether it should begin with https://",
    401: "check the credentials",
    403: "check what the credentials are allowed to do",
    404: "create the database or bucket, and check url and version",
    429: "the server is limiting the rate of requests",
    503: "the server is overloaded or starting",
}


class InfluxError(Exception):
    """The message gives the cause and, where one is known, the remedy. It never holds the secret."""


class RefusedError(InfluxError):
    """Sending the same points again will not help. Some of them may have been stored."""


class TooLargeError(RefusedError):
    """Fewer points at a time may succeed."""


class TooOldError(RefusedError):
    """Some of the points are older than the database keeps."""


class TooWideError(RefusedError):
    """The query touches more data than the server allows. One over a shorter span may succeed."""


class UnavailableError(InfluxError):
    """The same request may succeed later."""

    def __init__(self, cause: str, retry_after_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.retry_after_seconds = retry_after_seconds


class SlowError(UnavailableError):
    """The request went out, but no answer came in time. It may have been carried out."""


class InfluxClient:
    def __init__(self, settings: InfluxSettings, timeout_seconds: float = TIMEOUT_SECONDS) -> None:
        self.table = table = settings.table
        self.timeout_seconds = timeout_seconds
        self._secret = settings.secret
        self._client = InfluxDBClient(
            table.url,
            f"{table.username}:{settings.secret}" if table.username else settings.secret,
            auth_basic=bool(table.username),
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )

    def write(self, lines: Sequence[str]) -> None:
        """Send points in line protocol, and return once they are stored."""
        table = self.table
        path, target = (
            ("/write", {"db": table.database, "rp": table.retention_policy})
            if table.uses_1x_api
            else ("/api/v2/write", {"org": table.org, "bucket": table.bucket})
        )
        answer = self._request("POST", path, target | {"precision": PRECISION}, "\n".join(lines).encode())
        if answer.status != HTTPStatus.NO_CONTENT:  # such as a proxy's login page
            raise UnavailableError(f"HTTP {answer.status} is not InfluxDB's answer to a write; check url")

    def try_writing(self) -> None:
        """Have the credentials and the database checked by an empty write.

        Some releases then object to its emptiness, and those up to 3.4.1 do so in plain text.
        """
        try:
            self.write([])
        except InfluxError as error:
            if not (str(error).startswith(("HTTP 400", "HTTP 422")) and _EMPTY.search(str(error))):
                raise

    def query(self, statement: str) -> list[dict[str, Any]]:
        """The rows of one InfluxQL statement, with their tags, and times in milliseconds."""
        target = {"db": self.table.database or self.table.bucket, "rp": self.table.retention_policy}
        # Only an answer in chunks is free of the server's limit on rows.
        asked = {"q": statement, "epoch": "ms", "chunked": "true"}
        body = self._request("GET", "/query", target | asked).data
        try:
            return [row for chunk in _chunks(body) for result in chunk["results"] for row in _rows(result)]
        except (ValueError, KeyError, TypeError):
            raise UnavailableError("that is not InfluxDB's answer to a query; check url") from None

    def version(self) -> str | None:
        """Return the server's version, or None if it does not say."""
        return self._request("GET", "/ping", {}).headers.get("X-Influxdb-Version")

    def close(self) -> None:
        self._client.close()

    def _request(
        self, method: str, path: str, query: Mapping[str, str | None], body: bytes | None = None
    ) -> HTTPResponse:
        try:
            answer: HTTPResponse = self._client.api_client.call_api(
                path,
                method,
                query_params=[(key, value) for key, value in query.items() if value],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
                _request_timeout=round(self.timeout_seconds * 1000),
            )
            answer.read(cache_content=True)
        except ApiException as refusal:
            raise self._failure(refusal) from None
        except ReadTimeoutError:
            raise SlowError(
                f"no answer within {self.timeout_seconds:g} s; the server is slow or frozen"
            ) from None
        except (HTTPError, OSError, ValueError) as error:
            raise UnavailableError(_unreached(error)) from None
        return answer

    def _failure(self, answer: ApiException) -> InfluxError:
        if not answer.status:  # the client wraps a failure of TLS in an answer of its own
            return UnavailableError(_unreached(answer))
        body = answer.body.decode(errors="replace") if isinstance(answer.body, bytes) else answer.body or ""
        complaint = _complaint(body)
        said = complaint or body or str(answer.reason)
        said = " ".join((said.replace(self._secret, "***") if self._secret else said).split())
        cause = f"HTTP {answer.status}: {said[:_LONGEST_QUOTE]}"
        if answer.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            return TooLargeError(cause)
        if _TOO_OLD.search(body):  # early releases of 2.x say so with status 500
            return TooOldError(cause)
        if _TOO_WIDE.search(body):
            return TooWideError(cause)
        if answer.status in _ABOUT_THE_POINTS and complaint:  # a proxy's 400 is not about the points
            return RefusedError(cause)
        remedy = (
            "give the address it leads to as url"
            if answer.status // 100 == 3
            else _REMEDIES.get(answer.status)
        )
        wait = _seconds((answer.headers or {}).get("Retry-After"))
        return UnavailableError(f"{cause}; {remedy}" if remedy else cause, wait)


def literal(text: str) -> str:
    """Return one line of text as an InfluxQL string. InfluxDB 3.6 and earlier ignore a query's parameters."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def _chunks(body: bytes) -> Iterator[Any]:
    """Yield each JSON value. From 3.7, one may follow another with no line break between them."""
    text, decoder, position = body.decode(), json.JSONDecoder(), 0
    while found := _NOT_BLANK.search(text, position):
        chunk, position = decoder.raw_decode(text, found.start())
        yield chunk


def _rows(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    if error := result.get("error"):
        raise (TooWideError if _TOO_WIDE.search(str(error)) else RefusedError)(str(error)[:_LONGEST_QUOTE])
    return [
        (series.get("tags") or {}) | dict(zip(series["columns"], row, strict=True))
        for series in result.get("series") or []
        for row in series.get("values") or []
    ]


def _complaint(body: str) -> str | None:
    """Return InfluxDB's message from an error's body, or None if that is not JSON."""
    with suppress(ValueError, AttributeError):
        said = json.loads(body)
        return str(said.get("error") or said.get("message") or body)
    return None


def _unreached(error: BaseException) -> str:
    """Return why the server was not reached, in words that stay the same from one try to the next."""
    causes = [error]
    while deeper := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(deeper)
    for cause in causes:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message}); check url and ca_file"
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed ({cause.reason}); check ca_file, and whether url should begin with http://"
        if isinstance(cause, FileNotFoundError | PermissionError) and isinstance(error, ApiException):
            return f"ca_file cannot be read: {cause.strerror}"
        if isinstance(cause, socket.gaierror):
            return "its host name is not known; check url"
        if isinstance(cause, ConnectionRefusedError):
            return "nothing listens there; start InfluxDB, or check the port in url"
        if isinstance(cause, TimeoutError):
            return "it cannot be reached in time; check url and any firewall"
    return f"the connection failed: {causes[-1]}"


def _seconds(retry_after: str | None) -> float:
    with suppress(InvalidHeader, ValueError, OverflowError):
        return Retry().parse_retry_after(retry_after or "0")
    return 0.0
