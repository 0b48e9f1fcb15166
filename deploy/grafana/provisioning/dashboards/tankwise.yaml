apiVersion: 1
providers:
  - name: tankwise
    type: file
    options:
      path: /etc/grafana/dashboards
