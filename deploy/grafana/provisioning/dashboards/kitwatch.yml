apiVersion: 1
providers:
  - name: kitwatch
    folder: kitwatch
    type: file
    options:
      path: /etc/grafana/dashboards
