"""The fleet's side of the broker. The level of a topic after the prefix is the only word on who is speaking."""

import json
import logging
from collections.abc import Callable

from pydantic import ValidationError

from tankwise.fleet.bidding import Outgoing
from tankwise.fleet.messages import Reply
from tankwise.fleet.roster import Roster
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt

log = logging.getLogger(__name__)


class Link:
    def __init__(self, settings: Mqtt, roster: Roster) -> None:
        self.on_reply: Callable[[str, Reply], None] = lambda site, reply: None
        self._prefix, self._roster = settings.prefix, roster
        # A connection holds only so many messages, and every site's retained ones come at once.
        self._links = {role: MqttLink(settings, f"fleet-{role}") for role in ("state", "presence", "offer", "grid")}
        for role, topics in {"state": ["state"], "presence": ["availability", "bridge"], "offer": ["offer"]}.items():
            for topic in topics:
                self._links[role].subscribe(f"{self._prefix}/+/{topic}", self._on_news)
        self._links["grid"].subscribe(f"{self._prefix}/+/grid/reply", self._on_reply)

    async def start(self) -> None:
        for link in self._links.values():
            await link.start()

    async def stop(self) -> None:
        for link in self._links.values():
            await link.stop()

    @property
    def connected(self) -> bool:
        return all(link.connected for link in self._links.values())

    @property
    def problem(self) -> str | None:
        problems = (link.problem for link in self._links.values() if link.problem)
        return None if self.connected else next(problems, "Not connected yet.")

    def send(self, messages: Outgoing) -> None:
        for site, body in messages:
            self._links["grid"].publish(f"{self._prefix}/{site}/grid/command", json.dumps(body))

    def _split(self, topic: str) -> tuple[str, str]:
        site, _, rest = topic.removeprefix(f"{self._prefix}/").partition("/")
        return site, rest

    def _on_news(self, topic: str, payload: bytes, retained: bool) -> None:
        self._roster.hear(*self._split(topic), payload, retained)

    def _on_reply(self, topic: str, payload: bytes, retained: bool) -> None:
        site, _ = self._split(topic)
        if retained or site not in self._roster.members:
            return
        try:
            reply = Reply.model_validate_json(payload)
        except ValidationError as failure:
            log.debug("A reply from %s was ignored: %s", site, failure.errors()[0]["msg"])
        else:
            self.on_reply(site, reply)
