openapi: 3.1.0
info:
  title: tankwise
  version: "1"
  description: |
    Units are °C, litres, litres a minute, kW, kWh and kPa. Null is unknown, never zero.
    Times are ISO 8601 in UTC, except the `times` of a chart, which are epoch seconds.
    Later releases may add routes and properties, and will not remove or change these.

    Reading needs a viewer, or no credentials while the daemon listens on loopback alone. Writing always needs an operator.
  license: {name: Apache-2.0, identifier: Apache-2.0}
security: [{token: []}, {login: []}]

paths:
  /healthz:
    get:
      summary: Whether ticks are on time
      operationId: getHealthz
      security: []
      responses:
        "200": {description: They are, content: {application/json: {schema: {$ref: "#/components/schemas/Healthz"}}}}
        "503": {description: They are not, content: {application/json: {schema: {$ref: "#/components/schemas/Healthz"}}}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Metrics in the Prometheus text format
      operationId: getMetrics
      responses:
        "200": {description: The metrics, content: {text/plain: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      summary: This file
      operationId: getDescription
      security: []
      responses:
        "200": {description: The description, content: {text/plain: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/session:
    get:
      summary: Who the caller is
      operationId: getSession
      security: []
      responses:
        "200": {description: The caller, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Log in, and receive a cookie
      operationId: logIn
      security: []
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Credentials"}}}}
      responses:
        "200": {description: The user, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Log out
      operationId: logOut
      security: []
      responses:
        "200": {description: The caller without the login, content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/status:
    get:
      summary: The latest readings and decision
      operationId: getStatus
      parameters:
        - {name: brief, in: query, description: Leave out `devices` and `points`, schema: {type: boolean, default: false}}
      responses:
        "200": {description: The latest tick, content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/health:
    get:
      summary: Storage, and the links to InfluxDB, the utility and alarm channels
      operationId: getHealth
      responses:
        "200": {description: Their state, content: {application/json: {schema: {$ref: "#/components/schemas/Health"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/outlook:
    get:
      summary: The plan for the next 24 hours
      operationId: getOutlook
      parameters: [{$ref: "#/components/parameters/tank"}]
      responses:
        "200": {description: The plan; empty until there is one, content: {application/json: {schema: {$ref: "#/components/schemas/Outlook"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/history:
    get:
      summary: History in at most 5,000 steps
      operationId: getHistory
      parameters:
        - {$ref: "#/components/parameters/start"}
        - {$ref: "#/components/parameters/end"}
        - {$ref: "#/components/parameters/step"}
        - {$ref: "#/components/parameters/tank"}
        - {$ref: "#/components/parameters/point"}
        - name: fields
          in: query
          description: Which series to give. The default is all of them
          explode: false
          schema:
            type: array
            items:
              enum: [building_kw, cap_kw, price, controlled_kw, thermostat_kw, usable_litres, reserve_litres, heater_kw, draw_lpm, top_c, min_c, locked_share, top_sensor_c, coldest_sensor_c]
      responses:
        "200": {description: The series, content: {application/json: {schema: {$ref: "#/components/schemas/History"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/export:
    get:
      summary: The site's history, or one point's, as CSV
      operationId: getExport
      parameters:
        - {$ref: "#/components/parameters/start"}
        - {$ref: "#/components/parameters/end"}
        - {$ref: "#/components/parameters/step"}
        - {$ref: "#/components/parameters/point"}
        - {name: units, in: query, description: The default is the site's, schema: {enum: [us, si]}}
      responses:
        "200": {description: The same columns as `tankwise export`, content: {text/csv: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/tariff:
    get:
      summary: Tariff periods over at most 400 days
      operationId: getTariff
      parameters: [{$ref: "#/components/parameters/start"}, {$ref: "#/components/parameters/end"}]
      responses:
        "200": {description: The periods in order; none without a tariff, content: {application/json: {schema: {$ref: "#/components/schemas/TariffPeriods"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/savings:
    get:
      summary: The estimated saving against a replayed thermostat
      operationId: getSavings
      parameters:
        - name: periods
          in: query
          description: How many billing periods, counting back from the open one
          schema: {type: integer, minimum: 1, maximum: 120, default: 1}
      responses:
        "200": {description: The periods that have data, content: {application/json: {schema: {$ref: "#/components/schemas/Savings"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/reports/{month}:
    get:
      summary: The printable report of a month
      operationId: getReport
      parameters: [{$ref: "#/components/parameters/month"}]
      responses:
        "200": {description: The report, content: {text/html: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/hygiene/records/{month}:
    get:
      summary: The hygiene record of a calendar month
      operationId: getHygieneRecord
      parameters: [{$ref: "#/components/parameters/month"}]
      responses:
        "200": {description: As filed or else as it stands, content: {application/json: {schema: {$ref: "#/components/schemas/HygieneRecord"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/hygiene/records/{month}/print:
    get:
      summary: The same record as a printable page
      operationId: printHygieneRecord
      parameters: [{$ref: "#/components/parameters/month"}]
      responses:
        "200": {description: The page, content: {text/html: {schema: {type: string}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/hygiene/notes:
    post:
      summary: Note what was done about an excursion or a gap
      operationId: addHygieneNote
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewHygieneNote"}}}}
      responses:
        "201": {description: The note, content: {application/json: {schema: {$ref: "#/components/schemas/HygieneNote"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/hygiene/limits:
    post:
      summary: Set the limits of every record that is not yet filed
      operationId: setHygieneLimits
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewHygieneLimits"}}}}
      responses:
        "200": {description: The limits, content: {application/json: {schema: {$ref: "#/components/schemas/HygieneLimits"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/overrides:
    get:
      summary: The overrides in force
      operationId: getOverrides
      responses:
        "200": {description: The overrides, content: {application/json: {schema: {$ref: "#/components/schemas/Overrides"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Start an override, in place of any of its kind on the same tank
      operationId: addOverride
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewOverride"}}}}
      responses:
        "201": {description: The override, content: {application/json: {schema: {$ref: "#/components/schemas/Override"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/overrides/{id}:
    delete:
      summary: End an override early
      operationId: endOverride
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: Those that remain, content: {application/json: {schema: {$ref: "#/components/schemas/Overrides"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/peak:
    post:
      summary: Enter the open billing period's true peak
      operationId: enterPeak
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Peak"}}}}
      responses:
        "200": {description: The change, content: {application/json: {schema: {$ref: "#/components/schemas/PeakChange"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/peak/strike-out:
    post:
      summary: Strike out the open billing period's peak as false
      description: The body names the peak on record, to a tenth of a kW. Any other is refused with 409.
      operationId: strikeOutPeak
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Peak"}}}}
      responses:
        "200": {description: The change, content: {application/json: {schema: {$ref: "#/components/schemas/PeakChange"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events:
    get:
      summary: Grid events, latest start first
      description: With no range, every open event and the 50 latest finished ones.
      operationId: getEvents
      parameters:
        - {$ref: "#/components/parameters/start"}
        - {$ref: "#/components/parameters/end"}
        - {name: limit, in: query, description: The default is all, schema: {type: integer, minimum: 1, maximum: 100000}}
      responses:
        "200": {description: The events, content: {application/json: {schema: {$ref: "#/components/schemas/Events"}}}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Add a grid event, or revise the one with the same id
      operationId: submitEvent
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/NewEvent"}}}}
      responses:
        "201": {description: The event once it is on disk, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/offer:
    get:
      summary: What the site could shed in each quarter hour of the next two days
      operationId: getStandingOffer
      responses:
        "200": {description: The offer, content: {application/json: {schema: {$ref: "#/components/schemas/StandingOffer"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/offer/window:
    get:
      summary: What the site could shed in one window, and what that would cost its owner. No event is made
      operationId: getWindowOffer
      parameters:
        - {name: start, in: query, description: Within 48 hours. The default is now, schema: {type: string}}
        - {name: duration, in: query, description: From a minute to a day, schema: {type: string, default: 3 h}}
        - {name: kw, in: query, description: The default is all that can be spared, schema: {type: number, minimum: 0}}
        - {name: per_kwh, in: query, description: What it pays, schema: {type: number, minimum: 0}}
        - {name: per_kw, in: query, description: What it pays, schema: {type: number, minimum: 0}}
      responses:
        "200": {description: The offer, content: {application/json: {schema: {$ref: "#/components/schemas/WindowOffer"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events/{id}:
    get:
      summary: One event, with what it delivered
      operationId: getEvent
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: The event, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
    delete:
      summary: Cancel an event that came by this API or MQTT
      operationId: cancelEvent
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: The event, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events/{id}/opt-out:
    post:
      summary: Opt out of an event
      operationId: optOut
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: The event, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/events/{id}/opt-in:
    post:
      summary: Take part in an event after all
      operationId: optIn
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: The event, content: {application/json: {schema: {$ref: "#/components/schemas/Event"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alarms:
    get:
      summary: Active and cleared alarms, newest first
      operationId: getAlarms
      parameters: [{name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 200}}]
      responses:
        "200": {description: The alarms, content: {application/json: {schema: {$ref: "#/components/schemas/Alarms"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/alarms/{id}/acknowledge:
    post:
      summary: Acknowledge an alarm
      operationId: acknowledgeAlarm
      parameters: [{$ref: "#/components/parameters/id"}]
      responses:
        "200": {description: The alarm, content: {application/json: {schema: {$ref: "#/components/schemas/Alarm"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/audit:
    get:
      summary: Who did what, newest first
      operationId: getAudit
      parameters: [{$ref: "#/components/parameters/since"}, {$ref: "#/components/parameters/end"}, {$ref: "#/components/parameters/limit"}]
      responses:
        "200": {description: The entries, content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/decisions:
    get:
      summary: Each change of an element's state or cause, newest first
      operationId: getDecisions
      parameters: [{$ref: "#/components/parameters/since"}, {$ref: "#/components/parameters/end"}, {$ref: "#/components/parameters/limit"}]
      responses:
        "200": {description: The entries, content: {application/json: {schema: {$ref: "#/components/schemas/Decisions"}}}}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Made by `tankwise user token`}
    login: {type: apiKey, in: cookie, name: tankwise_8080, description: Set by logging in. Its name ends with the daemon's port}

  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    month: {name: month, in: path, required: true, schema: {type: string}, example: 2026-07}
    start:
      name: start
      in: query
      description: Epoch seconds or ISO 8601; with no offset, the site's time. The default is a day before the end
      schema: {type: string}
    since: {name: start, in: query, description: Epoch seconds or ISO 8601. The default is the oldest entry, schema: {type: string}}
    end: {name: end, in: query, description: Written like the start. The default is now, schema: {type: string}}
    step: {name: step, in: query, description: Seconds. The default suits the range, schema: {type: integer, minimum: 1}}
    tank: {name: tank, in: query, description: One tank or system. The default is all together. A plan is always the system's, schema: {type: string}}
    point: {name: point, in: query, description: A reading named DEVICE.POINT, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 5000, default: 100}}

  responses:
    Error:
      description: |
        400 bad input; 401 no credentials; 403 not an operator, or sent by another site's page; 404 no such thing;
        408 and 413 a slow or large body; 409 not possible in the present state; 415 not JSON; 421 an unlisted host name;
        429 too many logins; 503 starting or busy
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    Figure: {type: [number, "null"]}
    Figures: {type: array, items: {$ref: "#/components/schemas/Figure"}}
    Estimated: {type: array, items: {type: string}, description: The properties beside it that are not measured at this moment}
    Text: {type: [string, "null"]}
    Time: {type: string, format: date-time}
    TimeOrNull: {type: [string, "null"], format: date-time}
    Duration: {type: [number, string], description: Seconds or a quantity such as "2 h"}
    Cause:
      type: string
      examples: [normal, no_temperature, override, hygiene, hot_water, ready_by, load_up, grid_event, window, demand, price, solar, backup, primed, waiting]
    EventKind: {enum: [shed, limit, price, load_up, emergency]}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    Healthz:
      type: object
      required: [healthy]
      properties:
        healthy: {type: boolean}
    Credentials:
      type: object
      required: [name, password]
      properties:
        name: {type: string}
        password: {type: string}
    Session:
      type: object
      required: [name, role, has_users]
      properties:
        name: {$ref: "#/components/schemas/Text"}
        role: {enum: [viewer, operator, null], description: Null may not read}
        has_users: {type: boolean}
    Status:
      type: object
      required: [time, healthy, version, site, systems, tanks, elements, watched, pumps, demand, planned, overrides, alarms, events, offline_devices]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        healthy: {type: boolean, description: False when ticks are late and the rest is old}
        version: {type: string}
        site: {$ref: "#/components/schemas/Site"}
        systems: {type: object, description: A tank that is in no system is one by itself, additionalProperties: {$ref: "#/components/schemas/System"}}
        tanks: {type: object, additionalProperties: {$ref: "#/components/schemas/Tank"}}
        elements: {type: object, additionalProperties: {$ref: "#/components/schemas/Element"}}
        watched: {type: object, description: Sources with no lockout, additionalProperties: {$ref: "#/components/schemas/Element"}}
        pumps: {type: object, additionalProperties: {$ref: "#/components/schemas/Pump"}}
        demand: {$ref: "#/components/schemas/Demand"}
        planned: {type: boolean, description: Whether there is a plan for the next 24 hours}
        overrides: {type: array, items: {$ref: "#/components/schemas/Override"}}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        offline_devices: {type: array, items: {type: string}}
        devices: {type: object, additionalProperties: {$ref: "#/components/schemas/Device"}}
        points: {type: object, additionalProperties: {$ref: "#/components/schemas/Point"}}
    Site:
      type: object
      required: [name, id, timezone, mode, units, currency]
      properties:
        name: {type: string}
        id: {type: string}
        timezone: {type: string}
        mode: {enum: [shadow, active]}
        units: {enum: [us, si], description: For display only}
        demand_interval_seconds: {type: integer}
        currency: {$ref: "#/components/schemas/Text", description: Null without a tariff}
    System:
      description: Its figures mean what a tank's do
      type: object
      required: [lone, piping, usable_litres, full_litres, reserve_litres, risk, hours_left, runs_out_at, heater_kw, draw_lpm, estimated, loss_kw, solar_kw, hygiene_done_at, hygiene_due_at, delivery_c, mains_c, outlet_c, branches, transfer]
      properties:
        lone: {type: boolean, description: Whether the site file gives it as a tank}
        piping: {type: array, items: {type: array, items: {type: string}}, description: Tanks from the mains to the taps. Those of an inner list are in parallel}
        usable_litres: {$ref: "#/components/schemas/Figure"}
        usable_low_litres: {$ref: "#/components/schemas/Figure"}
        usable_high_litres: {$ref: "#/components/schemas/Figure"}
        full_litres: {type: number}
        reserve_litres: {type: number}
        risk: {enum: [none, low, forecast, empty, unknown]}
        hours_left: {$ref: "#/components/schemas/Figure"}
        runs_out_at: {$ref: "#/components/schemas/TimeOrNull"}
        heater_kw: {$ref: "#/components/schemas/Figure"}
        draw_lpm: {$ref: "#/components/schemas/Figure"}
        estimated: {$ref: "#/components/schemas/Estimated"}
        loss_kw: {$ref: "#/components/schemas/Figure"}
        solar_kw: {type: number}
        hygiene_done_at: {$ref: "#/components/schemas/TimeOrNull"}
        hygiene_due_at: {$ref: "#/components/schemas/TimeOrNull"}
        delivery_c: {type: number}
        mains_c: {$ref: "#/components/schemas/Figure", description: Measured}
        outlet_c: {$ref: "#/components/schemas/Figure", description: Measured}
        branches: {type: object, additionalProperties: {$ref: "#/components/schemas/Branch"}}
        transfer: {anyOf: [{$ref: "#/components/schemas/Transfer"}, {type: "null"}]}
    Branch:
      type: object
      required: [delivery_c, outlet_c]
      properties:
        delivery_c: {type: number}
        outlet_c: {$ref: "#/components/schemas/Figure", description: Measured}
    Transfer:
      type: object
      required: [from, to, running, locked, confirmation]
      properties:
        from: {type: array, items: {type: string}}
        to: {type: string}
        running: {type: [boolean, "null"], description: Inferred}
        locked: {type: boolean, description: Whether a lockout is wanted}
        confirmation: {$ref: "#/components/schemas/Confirmation"}
    Tank:
      description: In a system, the reserve, time left and losses are the system's alone, and the risk is the system's too
      type: object
      required: [usable_litres, full_litres, reserve_litres, risk, hours_left, runs_out_at, layers, heater_kw, draw_lpm, loss_kw, solar_kw, hygiene_done_at, hygiene_due_at, volume_litres, setpoint_c, delivery_c, sensors]
      properties:
        usable_litres: {$ref: "#/components/schemas/Figure", description: At the delivery temperature if heating stopped now}
        usable_low_litres: {$ref: "#/components/schemas/Figure", description: With the next it is the range that the truth is likely to be in. Null for a tank in a system}
        usable_high_litres: {$ref: "#/components/schemas/Figure"}
        full_litres: {type: number, description: Usable when all of the tank is at its setpoint}
        reserve_litres: {type: number}
        risk: {enum: [none, low, forecast, empty, unknown], description: Low is below the reserve; forecast is an expected run-out}
        hours_left: {$ref: "#/components/schemas/Figure", description: If heating stopped now. 24 means a day or more}
        runs_out_at: {$ref: "#/components/schemas/TimeOrNull", description: When the plan itself expects cold water}
        layers: {type: array, items: {type: number}, description: Temperatures of equal volumes from the bottom up}
        heater_kw: {$ref: "#/components/schemas/Figure"}
        draw_lpm: {$ref: "#/components/schemas/Figure"}
        loss_kw: {$ref: "#/components/schemas/Figure"}
        solar_kw: {type: number}
        transferring: {type: [boolean, "null"], description: Inferred. Null without a transfer pump}
        flow_share: {$ref: "#/components/schemas/Figure", description: Learned. Its share of the flow among the tanks in parallel with it}
        hygiene_done_at: {$ref: "#/components/schemas/TimeOrNull"}
        hygiene_due_at: {$ref: "#/components/schemas/TimeOrNull"}
        system: {type: string}
        estimated: {$ref: "#/components/schemas/Estimated"}
        volume_litres: {type: number}
        setpoint_c: {type: number}
        delivery_c: {type: number}
        sensors: {type: array, items: {$ref: "#/components/schemas/Sensor"}}
    Sensor:
      type: object
      required: [point, height, temperature_c]
      properties:
        point: {type: string}
        height: {type: number, description: The share of the volume below it}
        temperature_c: {$ref: "#/components/schemas/Figure"}
        suspect: {type: boolean, description: Whether other instruments contradict it}
    Element:
      description: Named by its output point
      type: object
      required: [tank, name, rated_kw, locked, cause, reason, confirmation, drawing]
      properties:
        tank: {type: string}
        name: {type: string}
        rated_kw: {type: number}
        locked: {type: boolean, description: Whether a lockout is wanted. In shadow mode nothing is sent}
        cause: {$ref: "#/components/schemas/Cause"}
        reason: {type: string}
        confirmation: {$ref: "#/components/schemas/Confirmation"}
        drawing: {type: [boolean, "null"], description: What a meter shows. Null when none can tell}
        system: {$ref: "#/components/schemas/Text"}
        kind: {type: string, examples: [element, single_pass, multi_pass, watched]}
        estimated: {$ref: "#/components/schemas/Estimated"}
        heats: {type: array, items: {type: string}, description: Tanks from the mains to the taps}
        rated_heat_kw: {type: number, description: Its output. The other rating is electric}
        boosted: {type: boolean, description: Whether it is asked to load up}
        boost_confirmation: {$ref: "#/components/schemas/Confirmation"}
        heat_kw: {$ref: "#/components/schemas/Figure", description: Estimated. Null for one of several elements on a thermostat}
        cop: {$ref: "#/components/schemas/Figure", description: Learned. Of a heat pump in the present air and water}
    Confirmation:
      description: >-
        Whether the device reads back as wanted. Pending is a command of the last 20 seconds. Unconfirmed is a device
        that is silent, refuses it or reads back otherwise. Withheld is a lockout that is not sent, since the relay's
        timer is not proved. Null when nothing is sent, as in shadow mode
      enum: [confirmed, pending, unconfirmed, withheld, null]
    Pump:
      type: object
      required: [reason, setpoint_kpa, flow_lpm, head_kpa, speed_rpm, power_kw, return_c, heat_kw, fault, confirmation]
      properties:
        confirmation: {$ref: "#/components/schemas/Confirmation"}
        reason: {type: string}
        returns_to: {$ref: "#/components/schemas/Text", description: The system of a recirculation loop}
        setpoint_kpa: {$ref: "#/components/schemas/Figure", description: Null in local control}
        flow_lpm: {$ref: "#/components/schemas/Figure"}
        head_kpa: {$ref: "#/components/schemas/Figure"}
        speed_rpm: {$ref: "#/components/schemas/Figure"}
        power_kw: {$ref: "#/components/schemas/Figure"}
        return_c: {$ref: "#/components/schemas/Figure"}
        heat_kw: {$ref: "#/components/schemas/Figure"}
        fault: {$ref: "#/components/schemas/Text"}
    Demand:
      type: object
      required: [building_kw, heater_kw, interval_kw, cap_kw, peak_kw, peak_at, price, shed_kw, shed_minutes]
      properties:
        building_kw: {$ref: "#/components/schemas/Figure", description: Heaters included}
        heater_kw: {type: number}
        interval_kw: {$ref: "#/components/schemas/Figure", description: Mean of the open demand interval}
        cap_kw: {$ref: "#/components/schemas/Figure", description: Null when nothing limits}
        peak_kw: {$ref: "#/components/schemas/Figure", description: Highest interval of the billing period}
        peak_at: {$ref: "#/components/schemas/TimeOrNull", description: The quarter hour in which it was set. Null for one that was entered}
        price: {$ref: "#/components/schemas/Figure", description: Per kWh}
        shed_kw: {type: number, description: Heater load that could be dropped now}
        shed_minutes: {type: number}
        estimated: {$ref: "#/components/schemas/Estimated"}
    Device:
      type: object
      required: [model, online, last_seen, errors, problem]
      properties:
        model: {$ref: "#/components/schemas/Text", description: The title of its profile}
        online: {type: boolean}
        last_seen: {$ref: "#/components/schemas/TimeOrNull"}
        errors: {type: integer}
        problem: {$ref: "#/components/schemas/Text"}
    Point:
      type: object
      required: [value, quality, time, kind]
      properties:
        value: {$ref: "#/components/schemas/Figure", description: Null unless the quality is good}
        quality: {enum: [good, stale, invalid, missing]}
        time: {$ref: "#/components/schemas/TimeOrNull"}
        kind: {type: string, examples: [temperature, power, lockout]}
        boost: {const: true, description: Given for a relay that asks a heat pump to load up}
        suspect: {const: true, description: Given while other instruments contradict it}
    Health:
      type: object
      required: [storage, influxdb, grid, notifications]
      properties:
        storage: {$ref: "#/components/schemas/Storage"}
        influxdb: {anyOf: [{$ref: "#/components/schemas/Forwarder"}, {type: "null"}]}
        grid: {type: array, items: {$ref: "#/components/schemas/GridSource"}}
        notifications: {type: array, items: {$ref: "#/components/schemas/Channel"}}
    Storage:
      type: object
      required: [size_bytes, max_bytes, dropped, problem, set_aside]
      properties:
        size_bytes: {type: integer}
        max_bytes: {type: integer}
        dropped: {type: integer}
        problem: {$ref: "#/components/schemas/Text"}
        set_aside: {type: array, items: {type: string}, description: Damaged files kept in the state folder}
    Forwarder:
      type: object
      required: [connected, backlog, behind_seconds, sent, rejected, dropped, refused, problem]
      properties:
        connected: {type: boolean}
        backlog: {type: integer}
        behind_seconds: {type: number}
        sent: {type: integer}
        rejected: {type: integer}
        dropped: {type: integer}
        refused: {type: boolean}
        problem: {$ref: "#/components/schemas/Text"}
    GridSource:
      type: object
      required: [source, connected, last_contact, problem]
      properties:
        source: {type: string}
        connected: {type: boolean}
        last_contact: {$ref: "#/components/schemas/TimeOrNull"}
        problem: {$ref: "#/components/schemas/Text"}
    Channel:
      type: object
      required: [channel, waiting, problem]
      properties:
        channel: {type: string}
        waiting: {type: integer}
        problem: {$ref: "#/components/schemas/Text"}
    Outlook:
      type: object
      required: [step_seconds, times, series]
      properties:
        step_seconds: {type: [integer, "null"]}
        times: {type: array, items: {type: integer}, description: When each step begins}
        series:
          type: object
          propertyNames: {type: string, examples: [building_kw, cap_kw, price, usable_litres, low_litres, high_litres, heater_kw, draw_lpm, locked_share]}
          additionalProperties: {$ref: "#/components/schemas/Figures"}
    History:
      type: object
      required: [step_seconds, times, series]
      properties:
        step_seconds: {type: integer}
        times: {type: array, items: {type: integer}, description: When each step begins}
        series:
          type: object
          description: |
            Each field, and `point` if one was asked for. For all tanks together, volumes and flows are summed (so `min` and
            `max` are bounds) and temperatures are the lowest.
          additionalProperties: {$ref: "#/components/schemas/Statistics"}
    Statistics:
      type: object
      required: [mean, min, max]
      properties:
        mean: {$ref: "#/components/schemas/Figures"}
        min: {$ref: "#/components/schemas/Figures"}
        max: {$ref: "#/components/schemas/Figures"}
        estimated: {type: array, items: {type: boolean}, description: For each step whether it is modelled or inferred}
    TariffPeriods:
      type: object
      required: [periods]
      properties:
        periods: {type: array, items: {$ref: "#/components/schemas/TariffPeriod"}}
    TariffPeriod:
      type: object
      required: [start, end, name, price, demand_charges]
      properties:
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        name: {type: string}
        price: {type: number, description: Per kWh in the last tier}
        tax: {type: number, description: Only where it is not zero}
        export: {type: number, description: Only where it is not zero}
        coincident: {type: number, description: Only where it is not zero}
        demand_charges: {type: array, items: {type: string}, description: The time-of-use demand charges that apply}
    Savings:
      type: object
      required: [estimate, shadow, currency, method, saved, saved_energy, saved_demand, periods]
      properties:
        estimate: {const: true}
        shadow: {type: boolean, description: True for what would have been saved}
        currency: {$ref: "#/components/schemas/Text"}
        method: {type: string}
        saved: {$ref: "#/components/schemas/Figure"}
        saved_energy: {$ref: "#/components/schemas/Figure"}
        saved_demand: {$ref: "#/components/schemas/Figure"}
        saved_tax: {type: number, description: Only where it is not zero}
        saved_export: {type: number, description: Only where it is not zero}
        saved_coincident: {type: number, description: Only where it is not zero}
        saved_active: {type: number, description: In the periods that were mostly active}
        saved_shadow: {type: number, description: What would have been saved in the others}
        periods: {type: array, items: {$ref: "#/components/schemas/SavingsPeriod"}}
    SavingsPeriod:
      type: object
      required: [month, start, end, complete, coverage, saved, saved_energy, saved_demand, controlled, thermostat]
      properties:
        month: {type: string}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        complete: {type: boolean}
        shadow: {type: boolean, description: Whether it was mostly in shadow mode}
        shadow_share: {type: number}
        too_early: {type: boolean, description: A new site with under a day on record. Its figures mean little}
        coverage: {type: number, description: The share of the whole period that has data}
        saved: {$ref: "#/components/schemas/Figure"}
        saved_energy: {$ref: "#/components/schemas/Figure"}
        saved_demand: {$ref: "#/components/schemas/Figure"}
        saved_tax: {type: number, description: Only where it is not zero}
        saved_export: {type: number, description: Only where it is not zero}
        saved_coincident: {type: number, description: Only where it is not zero}
        controlled: {$ref: "#/components/schemas/Bill"}
        thermostat: {$ref: "#/components/schemas/Bill"}
    Bill:
      type: object
      required: [total, energy, demand, peak_kw, kwh, demand_charges]
      properties:
        total: {$ref: "#/components/schemas/Figure"}
        energy: {$ref: "#/components/schemas/Figure"}
        demand: {$ref: "#/components/schemas/Figure"}
        peak_kw: {$ref: "#/components/schemas/Figure"}
        kwh: {$ref: "#/components/schemas/Figure"}
        tax: {type: number, description: Only where it is not zero}
        export: {type: number, description: Only where it is not zero}
        coincident: {type: number, description: Only where it is not zero}
        demand_charges: {type: array, items: {$ref: "#/components/schemas/DemandCharge"}}
    DemandCharge:
      type: object
      required: [name, peak_kw, peak_at, cost]
      properties:
        name: {type: string}
        peak_kw: {$ref: "#/components/schemas/Figure", description: The highest interval in the hours that it covers}
        peak_at: {$ref: "#/components/schemas/TimeOrNull"}
        cost: {$ref: "#/components/schemas/Figure"}
    HygieneRecord:
      type: object
      required: [month, start, end, until, filed_at, limits, systems, notes]
      properties:
        month: {type: string}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time", description: How far it is worked out}
        filed_at: {$ref: "#/components/schemas/TimeOrNull"}
        limits: {$ref: "#/components/schemas/HygieneLimits"}
        systems: {type: array, items: {$ref: "#/components/schemas/SystemHygiene"}}
        notes: {type: array, items: {$ref: "#/components/schemas/HygieneNote"}}
    SystemHygiene:
      type: object
      required: [name, tanks, verdict, cycle_c, hold_seconds, period_seconds, longest_wait_seconds, cycles, checks]
      properties:
        name: {type: string}
        tanks: {type: array, items: {type: string}, description: Those whose sensors prove a cycle}
        verdict: {enum: [met, missed, unproved, not due, "off", no record], description: Of its cycles}
        cycle_c: {type: number}
        hold_seconds: {type: number}
        period_seconds: {type: number}
        longest_wait_seconds: {type: number}
        cycles: {type: array, items: {$ref: "#/components/schemas/Span"}}
        checks: {type: array, items: {$ref: "#/components/schemas/TemperatureCheck"}}
    TemperatureCheck:
      type: object
      required: [kind, point, limit_c, verdict, lowest_c, daily_lowest_c, minutes_outside, minutes_unread, excursion_count, excursions, gap_count, gaps]
      properties:
        kind: {enum: [stored, flow, return]}
        point: {type: string}
        limit_c: {$ref: "#/components/schemas/Figure"}
        verdict: {enum: [within, outside, unproved, no limit]}
        lowest_c: {$ref: "#/components/schemas/Figure"}
        daily_lowest_c: {$ref: "#/components/schemas/Figures"}
        minutes_outside: {type: integer}
        minutes_unread: {type: integer}
        excursion_count: {type: integer}
        excursions: {type: array, items: {$ref: "#/components/schemas/Span"}, description: The longest 100}
        gap_count: {type: integer}
        gaps: {type: array, items: {$ref: "#/components/schemas/Span"}, description: The longest 100}
    Span:
      type: object
      required: [start, end]
      properties:
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        lowest_c: {$ref: "#/components/schemas/Figure", description: Of an excursion}
    HygieneLimits:
      description: A null limit is the site file's, if it has one
      type: object
      required: [preset, title, stored_c, flow_c, return_c]
      properties:
        preset: {type: string}
        title: {type: string}
        stored_c: {$ref: "#/components/schemas/Figure"}
        flow_c: {$ref: "#/components/schemas/Figure"}
        return_c: {$ref: "#/components/schemas/Figure"}
    NewHygieneLimits:
      description: Give either a preset or any of the three temperatures
      type: object
      properties:
        preset: {enum: [site, hsg274, hsg274-healthcare, us]}
        stored_c: {type: [number, string, "null"], description: A number of °C or a quantity such as "140 degF"}
        flow_c: {type: [number, string, "null"], description: A number of °C or a quantity such as "140 degF"}
        return_c: {type: [number, string, "null"], description: A number of °C or a quantity such as "140 degF"}
    HygieneNote:
      type: object
      required: [system, at, text, who, written_at]
      properties:
        system: {type: string}
        at: {$ref: "#/components/schemas/Time", description: What it is about}
        text: {type: string}
        who: {type: string}
        written_at: {$ref: "#/components/schemas/Time"}
    NewHygieneNote:
      type: object
      required: [system, text]
      properties:
        system: {type: string, description: A system or a lone tank}
        at: {type: [string, number], description: What it is about. The default is now}
        text: {type: string, maxLength: 1000}
    Peak:
      type: object
      required: [kw]
      properties:
        kw: {type: [number, string], description: A number of kW or a quantity such as "112 kW"}
    PeakChange:
      type: object
      required: [was_kw, peak_kw]
      properties:
        was_kw: {$ref: "#/components/schemas/Figure"}
        peak_kw: {$ref: "#/components/schemas/Figure", description: Null when no interval is left}
    NewOverride:
      type: object
      required: [kind, duration]
      properties:
        kind: {enum: [heat_now, suspend]}
        tank: {$ref: "#/components/schemas/Text", description: A tank or a system. One tank of a system stands for all of it. Null or absent is every tank}
        duration: {$ref: "#/components/schemas/Duration", description: From a minute to 7 days}
    Override:
      type: object
      required: [id, kind, tank, since, until, who]
      properties:
        id: {type: string}
        kind: {enum: [heat_now, suspend]}
        tank: {$ref: "#/components/schemas/Text"}
        since: {$ref: "#/components/schemas/Time"}
        until: {$ref: "#/components/schemas/Time"}
        who: {type: string}
    Overrides:
      type: object
      required: [overrides]
      properties:
        overrides: {type: array, items: {$ref: "#/components/schemas/Override"}}
    NewEvent:
      description: Give one of `duration`, `end` and `intervals`
      type: object
      required: [kind]
      properties:
        kind: {anyOf: [{$ref: "#/components/schemas/EventKind"}, {const: peak_warning}]}
        id: {type: string}
        name: {type: string}
        start: {type: string, description: ISO 8601, default: now}
        end: {type: string}
        duration: {$ref: "#/components/schemas/Duration", description: Also ISO 8601 or forever}
        level: {type: integer, minimum: 0, maximum: 3, default: 3}
        limit: {type: [number, string], description: Site kW}
        price: {type: number}
        intervals: {type: array, items: {$ref: "#/components/schemas/NewInterval"}}
        kw: {type: [number, string], description: To shed. The default is all that can be spared}
        pays: {anyOf: [{type: number, description: Per kWh}, {$ref: "#/components/schemas/Payment"}]}
        priority: {type: integer, minimum: 0, description: The lower wins}
        revision: {type: integer, minimum: 0}
        randomize_start: {$ref: "#/components/schemas/Duration"}
        recovery: {$ref: "#/components/schemas/Duration"}
        expires: {type: string}
    NewInterval:
      type: object
      required: [duration]
      properties:
        duration: {$ref: "#/components/schemas/Duration"}
        level: {type: integer, minimum: 0, maximum: 3}
        limit: {type: [number, string]}
        price: {type: number}
    Events:
      type: object
      required: [events]
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
    Event:
      type: object
      required: [id, source, name, kind, status, start, end, received, priority, cancellable, intervals, opt, opt_by, reason, problem, offer, performance]
      properties:
        id: {type: string}
        source: {enum: [api, mqtt, contact, openadr2, openadr3]}
        name: {type: string}
        kind: {anyOf: [{$ref: "#/components/schemas/EventKind"}, {type: "null"}]}
        status: {enum: [scheduled, active, completed, cancelled, withdrawn, refused]}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/TimeOrNull", description: Null is for ever}
        received: {$ref: "#/components/schemas/Time"}
        priority: {type: [integer, "null"]}
        cancellable: {type: boolean}
        intervals: {type: array, items: {$ref: "#/components/schemas/Interval"}}
        kw: {type: number, description: Of a shed that asks for so many}
        pays: {$ref: "#/components/schemas/Payment"}
        opt: {enum: [in, out, pending]}
        opted_out: {type: array, items: {$ref: "#/components/schemas/Span"}, description: Before it opted back in}
        opt_by: {type: string, examples: [forecast, site, shadow, "user:maria"]}
        reason: {type: string}
        problem: {$ref: "#/components/schemas/Text"}
        offer: {anyOf: [{$ref: "#/components/schemas/Offer"}, {type: "null"}]}
        performance: {anyOf: [{$ref: "#/components/schemas/Performance"}, {type: "null"}]}
    Interval:
      type: object
      required: [kind, start, end, value]
      properties:
        kind: {$ref: "#/components/schemas/EventKind"}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/TimeOrNull"}
        value: {type: number, description: The level or the kW limit or the price}
    Offer:
      type: object
      required: [time, baseline_kwh, shed_kwh, shed_kw]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        baseline_kwh: {type: number}
        shed_kwh: {type: number}
        shed_kw: {type: number}
        baseline_kw: {type: number, description: Of the heaters}
        expected_kw: {type: number}
        firm_kw: {type: number}
        cost: {type: number, description: To the owner}
        payment: {$ref: "#/components/schemas/Figure"}
        kw: {$ref: "#/components/schemas/Figure", description: The depth. Null is all that can be spared}
    WindowOffer:
      type: object
      required: [time, start, end, reason, baseline_kw, expected_kw, firm_kw, cost, payment, kw]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        reason: {type: string}
        baseline_kw: {type: number, description: Of the heaters}
        expected_kw: {type: number}
        firm_kw: {type: number}
        cost: {type: number, description: To the owner}
        payment: {$ref: "#/components/schemas/Figure"}
        kw: {$ref: "#/components/schemas/Figure", description: The depth. Null is all that can be spared}
    StandingOffer:
      type: object
      required: [time, start, expected_kw, firm_kw]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        start: {$ref: "#/components/schemas/Time"}
        expected_kw: {type: array, items: {type: number}, description: By the quarter hour}
        firm_kw: {type: array, items: {type: number}}
    Payment:
      type: object
      properties:
        per_kwh: {type: number, minimum: 0}
        per_kw: {type: number, minimum: 0, description: Of the event's mean}
    Performance:
      type: object
      required: [meter, start, end, final, like_days, days, adjustment, note, baseline_kwh, actual_kwh, delivered_kwh, delivered_kw, intervals]
      properties:
        meter: {enum: [building, heaters]}
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        final: {type: boolean}
        like_days: {type: integer}
        days: {type: array, items: {type: string, format: date}}
        adjustment: {$ref: "#/components/schemas/Figure"}
        note: {type: string}
        baseline_kwh: {$ref: "#/components/schemas/Figure"}
        actual_kwh: {$ref: "#/components/schemas/Figure"}
        delivered_kwh: {$ref: "#/components/schemas/Figure"}
        delivered_kw: {$ref: "#/components/schemas/Figure"}
        payment: {$ref: "#/components/schemas/Figure", description: This and the next three only where the event pays}
        cost: {$ref: "#/components/schemas/Figure"}
        net: {$ref: "#/components/schemas/Figure"}
        estimated: {type: array, items: {type: string}}
        intervals: {type: array, items: {$ref: "#/components/schemas/MeasuredInterval"}}
    MeasuredInterval:
      type: object
      required: [start, end, baseline_kw, actual_kw, delivered_kw]
      properties:
        start: {$ref: "#/components/schemas/Time"}
        end: {$ref: "#/components/schemas/Time"}
        baseline_kw: {$ref: "#/components/schemas/Figure"}
        actual_kw: {$ref: "#/components/schemas/Figure"}
        delivered_kw: {$ref: "#/components/schemas/Figure"}
        opted_out: {type: boolean}
    Alarms:
      type: object
      required: [alarms]
      properties:
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
    Alarm:
      type: object
      required: [id, kind, subject, severity, title, message, action, active, raised_at, gone_at, cleared_at, acknowledged_at, acknowledged_by]
      properties:
        id: {type: string}
        kind: {type: string, examples: [run_out, dead_element]}
        subject: {type: string}
        severity: {enum: [critical, warning]}
        title: {type: string}
        message: {type: string}
        action: {type: string, description: What to do about it}
        active: {type: boolean}
        raised_at: {$ref: "#/components/schemas/Time"}
        gone_at: {$ref: "#/components/schemas/TimeOrNull", description: Since when its cause has not been seen. An active alarm is then waiting to clear}
        cleared_at: {$ref: "#/components/schemas/TimeOrNull"}
        acknowledged_at: {$ref: "#/components/schemas/TimeOrNull"}
        acknowledged_by: {$ref: "#/components/schemas/Text"}
    Audit:
      type: object
      required: [entries]
      properties:
        entries: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}
    AuditEntry:
      type: object
      required: [time, who, action, detail]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        who: {type: string}
        action: {type: string}
        detail: {type: string}
    Decisions:
      type: object
      required: [entries]
      properties:
        entries: {type: array, items: {$ref: "#/components/schemas/Decision"}}
    Decision:
      type: object
      required: [time, element, tank, name, locked, cause, reason, shadow, confirmation, drawing]
      properties:
        time: {$ref: "#/components/schemas/Time"}
        element: {type: string, description: Its output point}
        tank: {type: string}
        name: {type: string}
        system: {$ref: "#/components/schemas/Text"}
        locked: {type: boolean, description: Whether a lockout was wanted}
        boosted: {type: [boolean, "null"], description: Whether it was asked to load up}
        confirmation: {$ref: "#/components/schemas/Confirmation"}
        drawing: {type: [boolean, "null"], description: What a meter showed. Null when none could tell, or within a minute of a lockout}
        cause: {$ref: "#/components/schemas/Cause"}
        reason: {type: string}
        shadow: {type: boolean}
