#!/bin/sh
# Run once by InfluxDB's container: makes the bucket an InfluxQL database, with a user who can only read it.
set -e
bucket=$DOCKER_INFLUXDB_INIT_BUCKET_ID
influx v1 dbrp create --org tankwise --bucket-id "$bucket" --db tankwise --rp default --default
influx v1 auth create --org tankwise --read-bucket "$bucket" --username grafana --password "$INFLUXDB_GRAFANA_PASSWORD"
