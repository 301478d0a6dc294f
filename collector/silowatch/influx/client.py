"""InfluxDB's /write and InfluxQL /query, which versions 1 and 2 have in common."""

import json
import logging
from collections.abc import Mapping, Sequence
from typing import Any

from silowatch import secrets
from silowatch.errors import ServiceError
from silowatch.farm import Farm

_TIMEOUT_MS = 30_000
_MAX_BODY_BYTES = 1_000_000
# A type conflict or a point older than the retention. The rest is kept, and trying again would not help.
_PARTLY_WRITTEN = (400, 422)

_log = logging.getLogger(__name__)


class InfluxError(ServiceError):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class InfluxClient:
    def __init__(self, farm: Farm) -> None:
        from influxdb_client.client.influxdb_client import InfluxDBClient

        assert farm.influxdb
        self.url, self.database = farm.influxdb.url.rstrip("/"), farm.influxdb.database
        token = secrets.secret(farm.path, secrets.INFLUXDB_TOKEN)
        username = secrets.secret(farm.path, secrets.INFLUXDB_USERNAME)
        if basic := bool(username and not token):
            token = f"{username}:{secrets.secret(farm.path, secrets.INFLUXDB_PASSWORD) or ''}"
        self._client = InfluxDBClient(self.url, token=token, auth_basic=basic, timeout=_TIMEOUT_MS)  # type: ignore[arg-type]

    def close(self) -> None:
        self._client.close()

    def write_series(self, series: Sequence[bytes]) -> None:
        """Write series that may later be deleted from. Each is given once, as all its lines.

        If several points of one request create a series, the default index of InfluxDB 1.6 can drop the whole
        measurement at a later DELETE of another series. So each series's first point goes ahead.
        """
        ends = [lines.find(b"\n") + 1 for lines in series]
        self.write(b"".join(lines[:end] for lines, end in zip(series, ends, strict=True)))
        self.write(b"".join(lines[end:] for lines, end in zip(series, ends, strict=True)))

    def write(self, lines: bytes) -> None:
        """Write line protocol with times in milliseconds."""
        start = 0
        while start < len(lines):
            end = lines.find(b"\n", start + _MAX_BODY_BYTES) + 1 or len(lines)
            try:
                self._post("/write", {"precision": "ms"}, lines[start:end])
            except InfluxError as error:
                if error.status not in _PARTLY_WRITTEN or "partial write" not in str(error):
                    raise
                _log.warning("InfluxDB refused some points; the journal keeps them: %s", error)
            start = end

    def query(self, statements: str) -> list[dict[str, Any]]:
        """The rows of all the results, with their tags."""
        try:
            results = json.loads(self._post("/query", {"q": statements, "epoch": "ms"}, b""))["results"]
        except (ValueError, KeyError, TypeError):
            raise InfluxError(f"{self.url} does not answer as InfluxDB does") from None
        rows = []
        for result in results:
            if "error" in result:  # which comes with status 200
                raise InfluxError(f"InfluxDB at {self.url}: {result['error']}")
            for series in result.get("series", []):
                for values in series.get("values", []):
                    rows.append(series.get("tags", {}) | dict(zip(series["columns"], values, strict=True)))
        return rows

    def create_database(self) -> None:
        try:
            self.query(f'CREATE DATABASE "{self.database}"')
        except InfluxError as error:
            raise InfluxError(f"{error}; create the database or bucket {self.database!r}") from None

    def _post(self, path: str, parameters: Mapping[str, str], body: bytes) -> bytes:
        from influxdb_client.client.exceptions import InfluxDBError
        from urllib3.exceptions import HTTPError

        # The client's own write_api gets 404 from InfluxDB 1.6.
        try:
            response = self._client.api_client.call_api(
                path,
                "POST",
                query_params=[("db", self.database), *parameters.items()],
                header_params={"Content-Type": "text/plain; charset=utf-8"},
                body=body,
                _return_http_data_only=True,
                _preload_content=False,
            )
            answer: bytes = response.data
        except InfluxDBError as error:
            status, text = getattr(error, "status", None), getattr(error, "body", None) or str(error)
            text = (text.decode(errors="replace") if isinstance(text, bytes) else text).strip()[:300]
            raise InfluxError(f"InfluxDB at {self.url} answered {status}: {text}", status) from None
        except (HTTPError, OSError) as error:
            raise InfluxError(f"cannot reach InfluxDB at {self.url} ({type(error).__name__})") from None
        return answer
