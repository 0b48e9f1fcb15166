"""InfluxDB 1, 2 and 3 as a sink, fed from the store so that an outage loses nothing."""

from tankwise.store.influx.forwarder import ForwarderStatus, InfluxForwarder

__all__ = ["ForwarderStatus", "InfluxForwarder"]
