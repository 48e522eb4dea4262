# Prometheus rules for Hookwright. They assume a scrape job named "hookwright"; fit the thresholds to your traffic.
# Every node reports the same values for the database's metrics, so rules on those take the maximum. If no node reports
# such a metric, `or max(last_over_time(...))` keeps its last value for an hour, so that missing data resolves no alert.
groups:
  - name: hookwright
    rules:
      - alert: HookwrightNodeDown
        expr: up{job="hookwright"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: HookwrightMetricsAbsent
        expr: absent(up{job="hookwright"}) or (up{job="hookwright"} == 1 unless on (job, instance) hookwright_database_up)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The job has no targets, or a target has no Hookwright metrics, so the other rules cannot fire.

      - alert: HookwrightGaugesMissing
        expr: >-
          min by (job, instance) (avg_over_time(hookwright_database_query_ok[5m])) < 0.5
          or max by (job, instance) (hookwright_database_up == 1 unless on (job, instance) hookwright_pending_deliveries)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot read the backlog and other figures in time, so their rules may be blind."
          description: The database is slow, or the backlog is very large. See hookwright_database_query_ok, and the log.

      - alert: HookwrightDatabaseDown
        expr: hookwright_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach the database or write to it, and refuses events with 503."

      - alert: HookwrightNoWorker
        expr: >-
          (count(hookwright_info) unless count(hookwright_info{role=~"all|worker"}))
          or max(hookwright_sending_nodes) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Events are accepted, and no node is sending them.

      - alert: HookwrightDeliveriesLate
        expr: >-
          (max(hookwright_oldest_due_healthy_delivery_age_seconds)
          or max(last_over_time(hookwright_oldest_due_healthy_delivery_age_seconds[1h]))) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "A delivery to a healthy endpoint has been due for {{ $value | humanizeDuration }}."
          description: The workers are behind, or an endpoint is slower than its traffic or held by its rate limit.

      - alert: HookwrightDeliveriesStuck
        expr: >-
          (max(hookwright_oldest_due_delivery_age_seconds)
          or max(last_over_time(hookwright_oldest_due_delivery_age_seconds[1h]))) > 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An active endpoint has had due work for over a day. The overview lists failing endpoints.

      # Counting stops at 5,000,000. A backlog that grows past that would look steady, so reaching it fires the alert too.
      - alert: HookwrightBacklogGrowing
        expr: >-
          (max(hookwright_pending_deliveries) or max(last_over_time(hookwright_pending_deliveries[1h]))) > 100000
          and (max(deriv(hookwright_pending_deliveries[30m])) > 0
          or (max(hookwright_pending_deliveries) or max(last_over_time(hookwright_pending_deliveries[1h]))) >= 5000000
          or absent(hookwright_pending_deliveries))
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanize }} deliveries are pending, and the number is rising or past counting."

      - alert: HookwrightAttemptsFailing
        expr: >-
          sum(rate(hookwright_attempts_total{result!="success"}[10m])) / sum(rate(hookwright_attempts_total[10m])) > 0.5
          and sum(rate(hookwright_attempts_total[10m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Most attempts fail. If many tenants are affected, check DNS, the proxy and the way out of your network.

      - alert: HookwrightSenderFaults
        expr: sum by (instance, code) (increase(hookwright_sender_faults_total[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps failing to send, with {{ $labels.code }}. The receivers are not at fault."

      - alert: HookwrightDescriptorsLow
        expr: process_open_fds{job="hookwright"} / process_max_fds{job="hookwright"} > 0.9
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has used {{ $value | humanizePercentage }} of its open files. Raise the limit."

      - alert: HookwrightClockWrong
        expr: abs(hookwright_clock_seconds - timestamp(hookwright_clock_seconds)) > 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} off Prometheus's."
          description: Receivers may refuse its signatures, and the ages that it reports are wrong.

      - alert: HookwrightRequestsFailing
        expr: sum by (instance) (rate(hookwright_http_requests_total{status=~"5.."}[5m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} answers 5xx. A 503 means overload, a full disk or no database."

      - alert: HookwrightCommitsFailing
        expr: increase(hookwright_commit_failures_total[5m]) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Commits on {{ $labels.instance }} keep failing, so events are refused or attempts go unrecorded."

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
        expr: (max(hookwright_retention_lag_seconds) or max(last_over_time(hookwright_retention_lag_seconds[1h]))) > 3600
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Old history is not being deleted in time, so the database grows.

      - alert: HookwrightNoticesStuck
        expr: >-
          max(min_over_time(hookwright_queued_notices[30m])) > 1000
          or max(hookwright_oldest_notice_age_seconds) > 600
          or max(min_over_time(hookwright_queued_mail[1h])) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: Notices or mail to tenants' owners are waiting. The log says why.

      - alert: HookwrightMailFailing
        expr: (max(hookwright_failing_mail) or max(last_over_time(hookwright_failing_mail[1h]))) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The mail server refuses mail to tenants' owners, or cannot be reached. The log has its answer.

      - alert: HookwrightSourceDown
        expr: min by (source) (hookwright_source_up) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The source {{ $labels.source }} is unreachable or not installed."

      - alert: HookwrightSourceStalled
        expr: max by (source) (hookwright_source_stalled) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Rows of {{ $labels.source }} are not being relayed. Run hookwright capture status for the cause."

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
