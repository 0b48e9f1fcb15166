"""Holds OpenADR 3 traffic to the published OpenAPI files."""

import json
import re
from functools import cache
from urllib.parse import parse_qsl

import yaml
from openapi_schema_validator import OAS30Validator, oas30_format_checker


@cache
def _load(path):
    return yaml.load(path.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


class Specification:
    def __init__(self, shared, version):
        folder = shared / "data" / "openadr" / version
        self.api = _load(folder / "openadr3.yaml")
        # As published, no 3.1.0 ven object is valid: its objectType must be both VEN and BL_VEN_REQUEST.
        if utility_side := self.api["components"]["schemas"].get("BlVenRequest"):
            utility_side["properties"]["objectType"]["enum"] = ["BL_VEN_REQUEST", "VEN"]
        self.payloads = {}
        for path in folder.glob("*-payloads.schema.yaml"):
            self.payloads |= _load(path)["definitions"]

    def check_all(self, vtn, replies=True):
        """Returns the operations that were seen."""
        distinct = {(e.method, e.path, tuple(e.query), e.request, e.status, e.reply): e for e in vtn.traffic}
        return {self.check(each, each.path.removeprefix(vtn.base_path), replies) for each in distinct.values()}

    def check(self, exchange, path, replies=True):
        (template,) = [each for each in self.api["paths"] if re.fullmatch(re.sub(r"{\w+}", "[^/]+", each), path)]
        operation = self.api["paths"][template][exchange.method.lower()]
        schemas = {each["name"]: each["schema"] for each in operation.get("parameters", ())}
        for name, value in exchange.query:
            as_typed = {"integer": int, "array": lambda text: [text]}.get(schemas[name].get("type"), str)
            self._validate(as_typed(value), schemas[name])
        if exchange.request or "requestBody" in operation:
            form = exchange.content_type == "application/x-www-form-urlencoded"
            body = dict(parse_qsl(exchange.request.decode())) if form else json.loads(exchange.request)
            self._validate(body, operation["requestBody"]["content"][exchange.content_type]["schema"])
            self._check_payloads(body)
        if replies:
            reply = operation["responses"][str(exchange.status)]
            reply = self.api["components"]["responses"][reply["$ref"].rpartition("/")[2]] if "$ref" in reply else reply
            self._validate(json.loads(exchange.reply), reply["content"]["application/json"]["schema"])
            self._check_payloads(json.loads(exchange.reply))
        return f"{exchange.method} {template}"

    def _validate(self, value, schema):
        rooted = {"allOf": [schema], "components": self.api["components"]}
        OAS30Validator(rooted, format_checker=oas30_format_checker).validate(value)

    def _check_payloads(self, value):
        if isinstance(value, dict):
            for payload in value.get("payloads", ()) if self.payloads else ():
                schema = {key: rule for key, rule in self.payloads[payload["type"]].items() if key != "$id"}
                self._validate(payload["values"], schema)
            value = list(value.values())
        for item in value if isinstance(value, list) else ():
            self._check_payloads(item)
