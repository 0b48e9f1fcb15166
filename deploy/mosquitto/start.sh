#!/bin/sh
# The container's command: sets the passwords of the fleet and the dispatcher, keeps those of the sites, and starts the broker.
set -eu
passwords=/mosquitto/data/passwords
touch "$passwords"
chmod 600 "$passwords"
mosquitto_passwd -b "$passwords" dispatcher "$MQTT_DISPATCHER_PASSWORD"
mosquitto_passwd -b "$passwords" fleet "$MQTT_FLEET_PASSWORD"
chown -R mosquitto:mosquitto /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
