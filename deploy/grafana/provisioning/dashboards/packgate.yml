apiVersion: 1
providers:
  - name: packgate
    folder: packgate
    type: file
    options:
      path: /var/lib/grafana/dashboards/packgate
