groups:
  - name: ldap-group-proxy
    rules:
      - alert: LdapProxyDown
        expr: up{job=~".*ldap-group-proxy.*"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          action: Read the last lines of its log. If it was killed for memory, raise the limit.

      - alert: LdapProxyDirectoryUnreachable
        expr: ldap_proxy_upstream_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} reaches no directory server, so logins through it fail."
          action: Run `ldap-group-proxy check` beside it. The proxy reconnects by itself.

      - alert: LdapProxyGraphUnavailable
        expr: ldap_proxy_graph_ready == 0 and ldap_proxy_upstream_up == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} answers group questions with result 52."
          action: /readyz gives the reason, and `ldap-group-proxy check` the fix.

      - alert: LdapProxyFailingOperations
        expr: |
          sum without (operation, route, result) (rate(ldap_proxy_operations_total{result=~"unavailable|busy|other"}[5m]))
            / sum without (operation, route, result) (rate(ldap_proxy_operations_total[5m])) > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of operations on {{ $labels.instance }} fail on the server side."
          action: If the failures have route="relayed", look at the directory. Otherwise read the proxy's log.

      - alert: LdapProxySlowGroupSearches
        expr: |
          histogram_quantile(0.9,
            rate(ldap_proxy_operation_duration_seconds_bucket{operation="search", route="computed"}[5m])) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "A tenth of group searches on {{ $labels.instance }} take over a second."
          action: Run `ldap-group-proxy check` to find missing indexes. Set log.access to see which searches are slow.

      - alert: LdapProxyAtLimit
        expr: rate(ldap_proxy_refusals_total{reason=~"connections|outstanding-operations"}[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} turns clients away at limits.{{ $labels.reason }}."
          action: Look for a client that leaks connections or requests. Otherwise raise the limit or add a replica.

      - alert: LdapProxyEventLoopBusy
        expr: rate(ldap_proxy_event_loop_delay_seconds_sum[5m]) > 0.75
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is short of processor time, so every request waits."
          action: Remove any CPU limit, or add a replica. One proxy uses one core.

      - alert: LdapProxyInvalidGroups
        expr: ldap_proxy_graph_invalid_groups > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} skips a URL or target in {{ $value }} group(s), so members may be missing."
          action: Run `ldap-group-proxy audit` to list them, and correct each in the directory.

      - alert: LdapProxyCleanUpStuck
        expr: ldap_proxy_journal_age_seconds > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Clean-up on {{ $labels.instance }} has been pending for {{ $value | humanizeDuration }}."
          action: >-
            The log names the write that fails; most often the service account lacks a right. Keep the journal.
            If update-interval is 15 minutes or more, raise this rule's threshold.

      - alert: LdapProxyRepairHalted
        expr: ldap_proxy_repair_halted == 1
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} saw many entries vanish at once, and stopped repairing outside changes."
          action: >-
            Find out whether they were deleted or an access rule now hides them. If they were deleted, run
            `ldap-group-proxy audit --fix`. Then restart the proxy.
