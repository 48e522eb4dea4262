# Prometheus rules for Hookwright. They assume a scrape job named "hookwright"; fit the thresholds to your traffic.
# Every node reports the database's figures alike, so rules on those take the maximum.
groups:
  - name: hookwright
    rules:
      - alert: HookwrightNodeDown
        expr: up{job="hookwright"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: HookwrightDatabaseDown
        expr: hookwright_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database, and refuses events with 503."

      - alert: HookwrightNoWorker
        expr: count(hookwright_info) unless count(hookwright_info{role=~"all|worker"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Events are accepted, and no node is sending them.

      - alert: HookwrightDeliveriesLate
        expr: max(hookwright_oldest_due_healthy_delivery_age_seconds) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A delivery to a healthy endpoint has been due for {{ $value | humanizeDuration }}."
          description: The workers are behind, or an endpoint is slower than its traffic or held by its rate limit.

      - alert: HookwrightDeliveriesStuck
        expr: max(hookwright_oldest_due_delivery_age_seconds) > 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An active endpoint has had due work for over a day. The overview lists failing endpoints.

      - alert: HookwrightBacklogGrowing
        expr: max(hookwright_pending_deliveries) > 100000 and max(deriv(hookwright_pending_deliveries[30m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanize }} deliveries are pending, and the number is rising."

      - alert: HookwrightAttemptsFailing
        expr: >-
          sum(rate(hookwright_attempts_total{result!="success"}[10m])) / sum(rate(hookwright_attempts_total[10m])) > 0.5
          and sum(rate(hookwright_attempts_total[10m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Most attempts fail. If many tenants are affected, check DNS, the proxy and the way out of your network.

      - alert: HookwrightRequestsFailing
        expr: sum by (instance) (rate(hookwright_http_requests_total{status=~"5.."}[5m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} answers 5xx. A 503 means overload, a full disk or no database."

      - alert: HookwrightCommitsSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(hookwright_commit_duration_seconds_bucket[5m]))) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Commits on {{ $labels.instance }} are slow, and every publish waits for one."

      - alert: HookwrightDiskFilling
        expr: hookwright_disk_free_bytes < 1e9 or predict_linear(hookwright_disk_free_bytes[6h], 86400) < 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The data directory of {{ $labels.instance }} has under 1 GB left, or will be full within a day."

      - alert: HookwrightRetentionBehind
        expr: max(hookwright_retention_lag_seconds) > 3600
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Old history is not being deleted in time, so the database grows.

      - alert: HookwrightNoticesStuck
        expr: max(min_over_time(hookwright_queued_notices[30m])) > 1000 or max(min_over_time(hookwright_queued_mail[1h])) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Notices or mail to tenants' owners are waiting. The log says why.

      - alert: HookwrightSourceDown
        expr: min by (source) (hookwright_source_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The source {{ $labels.source }} is unreachable or not installed."

      - alert: HookwrightSourceDrift
        expr: max by (source) (hookwright_source_drift) > 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: "The triggers of {{ $labels.source }} lose or leak changes. Run hookwright capture status."

      - alert: HookwrightSourceBehind
        expr: max by (source) (hookwright_source_lag_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A row of {{ $labels.source }} has waited for {{ $value | humanizeDuration }}."

      - alert: HookwrightSourceRowsSetAside
        expr: max by (source) (hookwright_source_set_aside_rows) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Rows of {{ $labels.source }} could not be published. Retry or discard them."
