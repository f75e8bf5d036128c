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

      - alert: LdapProxyMetricsAbsent
        expr: absent(ldap_proxy_upstream_up) unless on () up{job=~".*ldap-group-proxy.*"} == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Prometheus has no metrics from any proxy, so none of the other alerts can fire.
          action: Check that a proxy is running, and that a scrape job or PodMonitor finds its admin.listen.

      - alert: LdapProxyDirectoryUnreachable
        expr: ldap_proxy_upstream_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} reaches no directory server, so logins through it fail."
          action: Run `ldap-group-proxy check` beside it. The proxy reconnects by itself.

      - alert: LdapProxyFailedOver
        expr: ldap_proxy_upstream_in_use{preference!="1"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} uses {{ $labels.server }} in place of its preferred server."
          action: Repair the first server in upstream.url; the proxy then moves back. On a read-only server, writes fail.

      - alert: LdapProxyCertificateExpiring
        expr: 3 * 86400 <= ldap_proxy_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.certificate }} certificate on {{ $labels.instance }} expires in {{ $value | humanizeDuration }}."
          action: Renew it. The proxy takes up its own files without a restart.

      - alert: LdapProxyCertificateNearlyExpired
        expr: ldap_proxy_certificate_expiry_timestamp_seconds - time() < 3 * 86400
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "The {{ $labels.certificate }} certificate on {{ $labels.instance }} has less than three days left."
          action: Renew it now. Once it has expired, new connections fail.

      - alert: LdapProxyGraphUnavailable
        expr: ldap_proxy_graph_ready == 0 and ldap_proxy_upstream_up == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses group questions with unavailable (52)."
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

      - alert: LdapProxyIncompleteGroups
        expr: ldap_proxy_graph_incomplete_groups > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot know all members of {{ $value }} group(s), so people may be locked out."
          action: Run `ldap-group-proxy check`, which gives the cause and fix for each.

      - alert: LdapProxyGroupBaseMissing
        expr: ldap_proxy_graph_missing_bases > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot find {{ $value }} of the entries in groups.base-dn."
          action: Run `ldap-group-proxy check`. The entry was moved or deleted, or an access rule now hides it.

      - alert: LdapProxyGraphDrift
        expr: increase(ldap_proxy_graph_drift_total[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} repaired groups that had changed with no word from the change feed."
          action: >-
            The log names what differed. After a change of schema or access rules this is expected. If it recurs,
            shorten upstream.verify-interval, since answers are out of date until each repair.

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
