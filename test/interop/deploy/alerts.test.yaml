# For `promtool test rules`. Each case is quiet at first, and then fires one alert and no other.
rule_files:
  - ../../../deploy/prometheus/alerts.yaml
tests:
  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'up{instance="a", job="ldap-group-proxy"}'
        values: 1x10 0x10
      - series: 'up{instance="a", job="other"}'
        values: 0x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 13m
        exp_samples:
          - labels: '{alertname="LdapProxyDown"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="a"}'
        values: 1x10 0x10
      - series: 'ldap_proxy_graph_ready{instance="a"}'
        values: 1x11 0x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - labels: '{alertname="LdapProxyDirectoryUnreachable"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="a"}'
        values: 1x20
      - series: 'ldap_proxy_graph_ready{instance="a"}'
        values: 1x10 0x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 13m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples:
          - labels: '{alertname="LdapProxyGraphUnavailable"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_operations_total{instance="a", result="success"}'
        values: 0+100x30
      - series: 'ldap_proxy_operations_total{instance="a", result="invalidCredentials"}'
        values: 0+100x30
      - series: 'ldap_proxy_operations_total{instance="a", result="unavailable"}'
        values: 0+1x10 60+50x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - labels: '{alertname="LdapProxyFailingOperations"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_operation_duration_seconds_bucket{instance="a", operation="search", route="computed", le="1"}'
        values: 0+100x10 1050+50x20
      - series: 'ldap_proxy_operation_duration_seconds_bucket{instance="a", operation="search", route="computed", le="2.5"}'
        values: 0+100x31
      - series: 'ldap_proxy_operation_duration_seconds_bucket{instance="a", operation="search", route="computed", le="+Inf"}'
        values: 0+100x31
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 28m
        exp_samples:
          - labels: '{alertname="LdapProxySlowGroupSearches"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_refusals_total{instance="a", reason="connections"}'
        values: 0x10 1+1x20
      - series: 'ldap_proxy_refusals_total{instance="a", reason="plain-bind"}'
        values: 0+5x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - labels: '{alertname="LdapProxyAtLimit"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_event_loop_delay_seconds_sum{instance="a"}'
        values: 0+6x10 115+55x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 28m
        exp_samples:
          - labels: '{alertname="LdapProxyEventLoopBusy"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_graph_invalid_groups{instance="a"}'
        values: 0x10 2x40
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples:
          - labels: '{alertname="LdapProxyInvalidGroups"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_journal_age_seconds{instance="a"}'
        values: 0+60x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 19m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 22m
        exp_samples:
          - labels: '{alertname="LdapProxyCleanUpStuck"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_repair_halted{instance="a"}'
        values: 0x10 1x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - labels: '{alertname="LdapProxyRepairHalted"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_upstream_in_use{instance="a", preference="1"}'
        values: 1x10 0x10
      - series: 'ldap_proxy_upstream_in_use{instance="a", preference="2"}'
        values: 0x10 1x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 17m
        exp_samples:
          - labels: '{alertname="LdapProxyFailedOver"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_certificate_expiry_timestamp_seconds{instance="a"}'
        values: 1210200x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 24m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 27m
        exp_samples:
          - labels: '{alertname="LdapProxyCertificateExpiring"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_certificate_expiry_timestamp_seconds{instance="a"}'
        values: 0x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 14m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 16m
        exp_samples:
          - labels: '{alertname="LdapProxyCertificateNearlyExpired"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_graph_incomplete_groups{instance="a"}'
        values: 0x10 2x40
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 42m
        exp_samples:
          - labels: '{alertname="LdapProxyIncompleteGroups"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_graph_missing_bases{instance="a"}'
        values: 0x10 1x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 22m
        exp_samples:
          - labels: '{alertname="LdapProxyGroupBaseMissing"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="b"}'
        values: 1x120
      - series: 'ldap_proxy_graph_drift_total{instance="a"}'
        values: 0x10 3x20
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 12m
        exp_samples:
          - labels: '{alertname="LdapProxyGraphDrift"}'
            value: 1

  - interval: 1m
    input_series:
      - series: 'ldap_proxy_upstream_up{instance="a"}'
        values: 1x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 24m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 27m
        exp_samples:
          - labels: '{alertname="LdapProxyMetricsAbsent"}'
            value: 1
