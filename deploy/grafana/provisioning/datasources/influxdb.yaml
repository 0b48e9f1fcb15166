# InfluxQL, because InfluxDB 1, 2 and 3 all speak it. This user can only read.
apiVersion: 1
datasources:
  - name: tankwise
    uid: tankwise
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana
    jsonData:
      dbName: tankwise
      httpMode: POST
      timeInterval: 10s
    secureJsonData:
      password: $INFLUXDB_GRAFANA_PASSWORD
