apiVersion: 1
datasources:
  - name: packgate
    uid: packgate
    type: prometheus
    access: proxy
    # VictoriaMetrics is at port 8428.
    url: http://127.0.0.1:9090
    jsonData:
      # How often a gateway pushes. With less, rates have too few samples.
      timeInterval: 60s
