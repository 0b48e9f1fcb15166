"""The site's state on MQTT: retained, with a last will, and announced to Home Assistant."""

from tankwise.publish.publisher import StatePublisher

__all__ = ["StatePublisher"]
