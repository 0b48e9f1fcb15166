# The fleet service of the Compose stack. docs/fleet.md has every key.
name: Our sites
timezone: America/Los_Angeles

mqtt: {host: mosquitto, username: fleet, password: {env: MQTT_FLEET_PASSWORD}}
web: {host: 0.0.0.0, port: 8090}   # so it has TLS, and needs a login

grid:
  recovery: 15 min
  # openadr3:
  #   url: https://vtn.example.com/openadr3/3.1.0
  #   client_id: our-sites
  #   client_secret: {file: vtn.secret}
