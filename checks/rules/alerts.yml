# Each case gives the whole set of firing alerts, so it also shows which do not fire. Gateways report once a minute.
rule_files: [../../deploy/prometheus/packgate.rules.yml]
evaluation_interval: 1m

tests:
  - name: a healthy site raises nothing, scraped or pushing, and neither does a bank at 20 %
    interval: 1m
    input_series:
      - { series: 'up{job="packgate", instance="a:9485", site="scraped"}', values: 1x70 }
      - { series: 'up{job="node", instance="a:9100", site="scraped"}', values: 0x70 }
      - { series: 'packgate_build_info{job="packgate", instance="a:9485", site="scraped"}', values: 1x70 }
      - { series: 'packgate_build_info{job="packgate", site="a"}', values: 1x70 }
      - { series: 'packgate_bank_packs_online{site="a"}', values: 8x70 }
      - { series: 'packgate_bank_shut_down{site="a"}', values: 0x70 }
      - { series: 'packgate_bank_soc_ratio{site="a"}', values: 0.2x70 }
      - { series: 'packgate_bank_discharge_current_limit_amperes{site="a"}', values: 5x70 }
      - { series: 'packgate_problem{site="a", level="info", name="full_charge_due"}', values: 1x70 }
      - { series: 'packgate_problem{site="a", level="info", name="out_for_service", pack="rack-1"}', values: 1x70 }
    promql_expr_test:
      - { expr: "count_over_time(ALERTS[2h])", eval_time: 70m, exp_samples: [] }

  - name: each problem raises one alert, when it has lasted
    interval: 1m
    input_series:
      - { series: 'packgate_build_info{site="a"}', values: 1x20 }
      - { series: 'packgate_bank_packs_online{site="a"}', values: 7x20 }
      - { series: 'packgate_problem{site="a", level="error", name="cell_over_voltage", pack="rack-1"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="open_cell_wire", pack="rack-1"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="short_circuit", pack="rack-2"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="pack_lost", pack="rack-3"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="warning", name="cell_high_voltage", pack="rack-4"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="link_closed", link="can:can0"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="frames_dropped", link="can:can1"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="warning", name="inverter_silent", link="can:can2"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="warning", name="noise", link="rack"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="charge_limit_exceeded"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="warning", name="discharge_limit_ignored"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="error", name="history_unwritable"}', values: 1x20 }
      - { series: 'packgate_problem{site="a", level="warning", name="charging_stopped"}', values: 1x20 }
    promql_expr_test:
      - expr: &firing count by (alertname, site, name) (ALERTS{alertstate="firing"})
        eval_time: 0m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateCellFault", site="a", name="cell_over_voltage"}' }
          - { value: 1, labels: '{alertname="PackgateCellFault", site="a", name="open_cell_wire"}' }
          - { value: 1, labels: '{alertname="PackgatePackFault", site="a", name="short_circuit"}' }
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateCellFault", site="a", name="cell_over_voltage"}' }
          - { value: 1, labels: '{alertname="PackgateCellFault", site="a", name="open_cell_wire"}' }
          - { value: 1, labels: '{alertname="PackgatePackFault", site="a", name="short_circuit"}' }
          - { value: 1, labels: '{alertname="PackgatePackLost", site="a", name="pack_lost"}' }
          - { value: 1, labels: '{alertname="PackgatePackWarning", site="a", name="cell_high_voltage"}' }
          - { value: 1, labels: '{alertname="PackgateInverterLost", site="a", name="link_closed"}' }
          - { value: 1, labels: '{alertname="PackgateInverterLost", site="a", name="frames_dropped"}' }
          - { value: 1, labels: '{alertname="PackgateInverterLost", site="a", name="inverter_silent"}' }
          - { value: 1, labels: '{alertname="PackgateBusTrouble", site="a", name="noise"}' }
          - { value: 1, labels: '{alertname="PackgateLimitIgnored", site="a", name="charge_limit_exceeded"}' }
          - { value: 1, labels: '{alertname="PackgateLimitIgnored", site="a", name="discharge_limit_ignored"}' }
          - { value: 1, labels: '{alertname="PackgateGatewayProblem", site="a", name="history_unwritable"}' }
          - { value: 1, labels: '{alertname="PackgateGoingDark", site="a", name="charging_stopped"}' }

  - name: a problem in one push alone does not fire, though its series lingers
    interval: 1m
    input_series:
      - { series: 'packgate_build_info{site="a"}', values: 1x10 }
      - { series: 'packgate_problem{site="a", level="error", name="pack_lost", pack="rack-3"}', values: _ 1 }
      - { series: 'packgate_problem{site="a", level="error", name="link_closed", link="can:can0"}', values: _ 1 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 10m, exp_samples: [] }

  - name: a bank that is unseen is one alert and not one for each pack, and one that is shut down is no emergency
    interval: 1m
    input_series:
      - { series: 'packgate_build_info{site="unseen"}', values: 1x60 }
      - { series: 'packgate_bank_packs_online{site="unseen"}', values: 0x60 }
      - { series: 'packgate_bank_shut_down{site="unseen"}', values: 0x60 }
      - { series: 'packgate_bank_discharge_current_limit_amperes{site="unseen"}', values: 50x4 0x55 }
      - { series: 'packgate_problem{site="unseen", level="error", name="pack_lost", pack="rack-1"}', values: 1x60 }
      - { series: 'packgate_build_info{site="off"}', values: 1x60 }
      - { series: 'packgate_bank_packs_online{site="off"}', values: 0x60 }
      - { series: 'packgate_bank_shut_down{site="off"}', values: 1x60 }
      - { series: 'packgate_bank_discharge_current_limit_amperes{site="off"}', values: 0x60 }
      - { series: 'packgate_problem{site="off", level="warning", name="shut_down"}', values: 1x60 }
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateBankUnseen", site="unseen"}' }
      - expr: *firing
        eval_time: 60m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateBankUnseen", site="unseen"}' }
          - { value: 1, labels: '{alertname="PackgateDischargeStopped", site="unseen"}' }
          - { value: 1, labels: '{alertname="PackgateBankShutDown", site="off"}' }

  - name: a bank runs down, and is charged
    interval: 1m
    input_series:
      - { series: 'packgate_bank_soc_ratio{site="a"}', values: 0.19x14 0.09x4 0.3x4 }
    promql_expr_test:
      - { expr: *firing, eval_time: 9m, exp_samples: [] }
      - expr: *firing
        eval_time: 14m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateChargeLow", site="a"}' }
      - expr: *firing
        eval_time: 17m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateChargeLow", site="a"}' }
          - { value: 1, labels: '{alertname="PackgateChargeCritical", site="a"}' }
      - { expr: *firing, eval_time: 20m, exp_samples: [] }

  - name: a finding says where it is
    interval: 1m
    input_series:
      - { series: 'packgate_finding{site="a", kind="weak_cell", pack="rack-6", cell="3"}', values: 1x15 }
      - { series: 'packgate_finding{site="a", kind="poor_line", link="rack"}', values: 1x15 }
    alert_rule_test:
      - { alertname: PackgateFinding, eval_time: 14m, exp_alerts: [] }
      - alertname: PackgateFinding
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, site: a, kind: weak_cell, pack: rack-6, cell: "3" }
            exp_annotations:
              summary: "a: weak_cell in rack-6, cell 3"
              meaning: &meaning The diagnosis has found a slow fault, which costs capacity or life. It changes no limit.
              action: &action Plan a visit. `packgate status` and the gateway's dashboard give the evidence and the next step.
          - exp_labels: { severity: warning, site: a, kind: poor_line, link: rack }
            exp_annotations: { summary: "a: poor_line in rack", meaning: *meaning, action: *action }

  - name: a gateway is silent however it reports, but not for a short outage or an upgrade
    interval: 1m
    input_series:
      - { series: 'up{job="packgate", instance="a:9485", site="never"}', values: 0x30 }
      - { series: 'up{job="packgate", instance="b:9485", site="scraped"}', values: 1 1 0x28 }
      - { series: 'packgate_build_info{instance="b:9485", site="scraped"}', values: 1 1 stale }
      - { series: 'packgate_build_info{site="pushing"}', values: 1 1 _x20 1x8 }
      - { series: 'packgate_build_info{site="brief"}', values: 1 1 _x8 1x20 }
      - { series: 'packgate_build_info{site="upgraded", version="1"}', values: 1 1 }
      - { series: 'packgate_build_info{site="upgraded", version="2"}', values: _ _ 1x28 }
    promql_expr_test:
      - expr: group by (alertname, site) (count_over_time(ALERTS{alertstate="firing"}[1h]))
        eval_time: 30m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateSilent", site="never"}' }
          - { value: 1, labels: '{alertname="PackgateSilent", site="scraped"}' }
          - { value: 1, labels: '{alertname="PackgateSilent", site="pushing"}' }
      - expr: *firing
        eval_time: 22m
        exp_samples:
          - { value: 1, labels: '{alertname="PackgateSilent", site="never"}' }
          - { value: 1, labels: '{alertname="PackgateSilent", site="scraped"}' }
