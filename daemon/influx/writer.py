"""The former name of `client`."""

from plantdispatch.daemon.influx.client import InfluxClient as InfluxWriter
from plantdispatch.daemon.influx.client import RefusedError, UnavailableError

__all__ = ["InfluxWriter", "RefusedError", "UnavailableError"]
