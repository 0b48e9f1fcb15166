openapi: 3.1.0
info:
  title: tankwise fleet
  version: "1"
  description: >-
    Many sites as one. Access, sessions, events and the audit log are as on a gateway, whose own description has
    their bodies. Reading needs a viewer, and anything else an operator. A failure is answered with {"error": CAUSE}.
security: [{token: []}]
paths:
  /healthz:
    get: {summary: "200 while the broker is connected, else 503", security: [], responses: &json {"200": {description: JSON}}}
  /metrics:
    get: {summary: The status's totals for Prometheus, responses: {"200": {description: Text}}}
  /api/v1/openapi.yaml:
    get: {summary: This description, security: [], responses: {"200": {description: YAML}}}
  /api/v1/session:
    get: {summary: Who is logged in, security: [], responses: *json}
    post: {summary: Log in with a name and a password, security: [], responses: *json}
    delete: {summary: Log out, security: [], responses: *json}
  /api/v1/status:
    get: {summary: "The time, the fleet as `site`, `totals` of its sites, its `links` and its open `events`", responses: *json}
  /api/v1/sites:
    get:
      summary: The sites, the worst first, and the `count` of those that match
      parameters:
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 5000}}
        - {name: search, in: query, description: "Part of a name, id or version", schema: {type: string}}
      responses: *json
  /api/v1/offer:
    get:
      summary: "The sum of the standing offers: `expected_kw` and `firm_kw` for 192 quarter hours from `start`"
      responses: *json
  /api/v1/offer/window:
    get:
      summary: Ask every site for a window, and sum the answers. No event is made
      parameters:
        - {name: start, in: query, description: "ISO 8601 or epoch seconds, within 48 hours. Default: now", schema: {type: string}}
        - {name: duration, in: query, description: "A minute to a day. Default: 3 h", schema: {type: string}}
        - {name: per_kwh, in: query, description: What the event would pay, schema: {type: number}}
        - {name: per_kw, in: query, schema: {type: number}}
      responses: *json
  /api/v1/events:
    get: {summary: "Open events and the latest finished ones, or those from `start` to `end`", responses: *json}
    post: {summary: Add or revise an event. A shed's `kw` is shared among the sites, responses: {"201": {description: JSON}}}
  /api/v1/events/{id}:
    parameters: &id [{name: id, in: path, required: true, schema: {type: string}}]
    get: {summary: One event with its summed `offer` and `performance`, responses: *json}
    delete: {summary: Cancel an event that came by the API, responses: *json}
  /api/v1/events/{id}/sites:
    parameters: *id
    get: {summary: Each site's part in an event, responses: *json}
  /api/v1/events/{id}/opt-out:
    parameters: *id
    post: {summary: Take the whole fleet out of an event, responses: *json}
  /api/v1/events/{id}/opt-in:
    parameters: *id
    post: {summary: Take part after all, responses: *json}
  /api/v1/audit:
    get: {summary: "Who did what, newest first", responses: *json}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
