"""An MQTT broker inside the process, for demos. It takes anyone, so it listens on loopback only."""

import asyncio
import logging
import socket
import warnings
from contextlib import suppress
from typing import Any


class EmbeddedBroker:
    def __init__(self) -> None:
        self._broker: Any = None

    async def start(self, port: int) -> int:
        """Listen on `port`, or on a free one for 0, and return which. Raises OSError if it is taken."""
        from amqtt.broker import Broker

        with socket.create_server(("127.0.0.1", port)) as trial:
            port = int(trial.getsockname()[1])
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        config = {
            "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            broker = Broker(config)
        await broker.start()
        self._broker = broker
        return port

    async def stop(self) -> None:
        if broker := self._broker:
            self._broker = None
            with suppress(TimeoutError):
                await asyncio.wait_for(broker.shutdown(), 3)
