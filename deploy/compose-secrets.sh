#!/bin/sh
# Puts a random value in .env for each secret that compose.yaml needs and .env does not have yet.
set -eu
cd "$(dirname "$0")"
umask 077
touch .env
[ -z "$(tail -c 1 .env)" ] || echo >>.env
for name in MQTT_DISPATCHER_PASSWORD MQTT_FLEET_PASSWORD INFLUXDB_ADMIN_PASSWORD INFLUXDB_GRAFANA_PASSWORD \
    GRAFANA_ADMIN_PASSWORD GRAFANA_SECRET_KEY; do
    grep -q "^$name=." .env || echo "$name=$(od -An -N18 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
chmod 600 .env
echo "The passwords are in $PWD/.env"
