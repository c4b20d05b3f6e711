# Apart from the others, since a month is evaluated by the hour.
rule_files: [../../deploy/prometheus/packgate.rules.yml]
evaluation_interval: 1h

tests:
  - name: a pushing site's silence fires without a break for 30 days
    interval: 1h
    input_series:
      - { series: 'packgate_build_info{job="packgate", site="a"}', values: "1" }
    promql_expr_test:
      - expr: sum by (alertname, site) (count_over_time(ALERTS{alertstate="firing"}[30d]))
        eval_time: 29d
        # Every hour but the first, in which it is pending.
        exp_samples: [{ value: 695, labels: '{alertname="PackgateSilent", site="a"}' }]
      - { expr: ALERTS, eval_time: 31d, exp_samples: [] }
