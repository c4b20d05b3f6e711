# Prometheus for gateways that are scraped, that push, or both. Pushing needs --web.enable-remote-write-receiver.
global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [packgate.rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

storage:
  tsdb:
    # Without it, Prometheus refuses what a pushing gateway sends late, after an outage of more than an hour or so.
    out_of_order_time_window: 7d

scrape_configs:
  # The rules and dashboards need this job name, and a site label on each gateway.
  - job_name: packgate
    # Beyond loopback a gateway wants a viewer's token, unless it has public_read. Each token needs a job of its own;
    # give those `job: packgate` among their labels.
    # authorization: { credentials_file: home.token }
    static_configs:
      - targets: ["127.0.0.1:9485"]
        labels: { site: home }
