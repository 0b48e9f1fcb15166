# The central services of a portfolio, and optionally one gateway. See docs/portfolio.md.
#   ./compose-secrets.sh && docker compose up -d
name: tankwise

services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    command: [sh, /mosquitto/config/start.sh]
    environment:
      MQTT_DISPATCHER_PASSWORD: ${MQTT_DISPATCHER_PASSWORD:?run compose-secrets.sh first}
      MQTT_FLEET_PASSWORD: ${MQTT_FLEET_PASSWORD:?run compose-secrets.sh first}
    ports: ["${LISTEN:-127.0.0.1}:1883:1883"]
    ulimits:
      nofile: 16384
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  influxdb:
    image: influxdb:2.7
    restart: unless-stopped
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run compose-secrets.sh first}
      DOCKER_INFLUXDB_INIT_ORG: tankwise
      DOCKER_INFLUXDB_INIT_BUCKET: tankwise
      DOCKER_INFLUXDB_INIT_RETENTION: ${RETENTION:-400d}
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run compose-secrets.sh first}
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["${LISTEN:-127.0.0.1}:8086:8086"]
    healthcheck:
      test: [CMD, influx, ping, --host, "http://localhost:8086"]
      interval: 10s
      retries: 12
    volumes:
      - ./grafana/influxdb-access.sh:/docker-entrypoint-initdb.d/grafana.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    depends_on:
      influxdb: {condition: service_healthy}
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run compose-secrets.sh first}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run compose-secrets.sh first}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/portfolio.json
      INFLUXDB_GRAFANA_PASSWORD: ${INFLUXDB_GRAFANA_PASSWORD:?run compose-secrets.sh first}
    ports: ["${LISTEN:-127.0.0.1}:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

  fleet:
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [fleet, /etc/tankwise/fleet.yaml, --state, /var/lib/tankwise]
    restart: unless-stopped
    depends_on: [mosquitto]
    read_only: true
    cap_drop: [ALL]
    environment:
      MQTT_FLEET_PASSWORD: ${MQTT_FLEET_PASSWORD:?run compose-secrets.sh first}
    ports: ["${LISTEN:-127.0.0.1}:8090:8090"]
    tmpfs: [/tmp]
    volumes:
      - ./fleet:/etc/tankwise:ro
      - fleet:/var/lib/tankwise

  # With `--profile gateway`: the daemon too, from site/site.yaml beside this file.
  tankwise:
    profiles: [gateway]
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    cap_drop: [ALL]
    environment:  # passed on from .env, if they are there
      - MQTT_PASSWORD
      - INFLUXDB_TOKEN
    ports: ["${LISTEN:-127.0.0.1}:8080:8080"]
    tmpfs: [/tmp]
    volumes:
      - ./site:/etc/tankwise:ro
      - tankwise:/var/lib/tankwise

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  fleet:
  tankwise:
