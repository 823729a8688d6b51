# Sample Prometheus rules for a location server that is scraped as job "lcsd". See monitoring.md.
groups:
  - name: lcsd
    rules:
      - alert: LcsdDown
        expr: up{job="lcsd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Check its power, network and log."

      - alert: LcsdOutOfService
        expr: lcsd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} takes no requests. Its /alarms say why."

      - alert: LcsdRequestsFailing
        expr: |
          sum by (instance) (increase(lcsd_requests_total{service="emergency",outcome!~"located|reported|referred"}[30m])) >= 3
          and
          sum by (instance) (increase(lcsd_requests_total{service="emergency",outcome!~"located|reported|referred"}[30m]))
            > 0.25 * sum by (instance) (increase(lcsd_requests_total{service="emergency",outcome="located"}[30m]))
        labels: {severity: critical}
        annotations:
          summary: "Over a fifth of emergency requests get no position. The log of {{ $labels.instance }} gives each cause."

      - alert: LcsdOverloaded
        expr: increase(lcsd_requests_total{service="emergency",outcome="overloaded"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns emergency requests away. Check its load, and max_sessions."

      - alert: LcsdOnlyCells
        expr: |
          sum by (instance) (increase(lcsd_answers_total{method="cell"}[30m])) >= 3
          and
          sum by (instance) (increase(lcsd_answers_total{method="cell"}[30m]))
            > 0.5 * sum by (instance) (increase(lcsd_answers_total[30m]))
        labels: {severity: warning}
        annotations:
          summary: "Over half of the positions from {{ $labels.instance }} are only a cell. Check the other methods."

      - alert: LcsdNoNavigationData
        expr: lcsd_navigation_remaining_seconds{system="GPS"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot assist handsets. Check its feeds and its clock."

      - alert: LcsdNavigationDataOld
        expr: lcsd_navigation_remaining_seconds{system="GPS"} < 600
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The GPS ephemerides of {{ $labels.instance }} run out within ten minutes."

      - alert: LcsdFeedIdle
        expr: lcsd_feed_idle_seconds > 900
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} brings no current ephemerides. /alarms says why."

      - alert: LcsdClockWrong
        expr: abs(lcsd_feed_lag_seconds) > 30
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Feed {{ $labels.feed }} and {{ $labels.instance }} differ in time. Check the machine's clock."

      - alert: LcsdFeedContradicts
        expr: lcsd_feed_doubted_ephemerides > 3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} contradicts other ephemerides. The log names them."

      - alert: LcsdLinkDown
        expr: lcsd_link_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.protocol }} link to {{ $labels.peer }} is down."

      - alert: LcsdAuditFailing
        expr: lcsd_audit_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit log. Free or replace the disk."

      - alert: LcsdWrongPasswords
        expr: increase(lcsd_wrong_passwords_total[10m]) > 20
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets many wrong passwords. Its log names the source."

      - alert: LcsdHandsetsFailTLS
        expr: increase(lcsd_tls_failures_total[10m]) > 20
        labels: {severity: warning}
        annotations:
          summary: "TLS keeps failing on {{ $labels.port }}. Check the certificate, and legacy_tls."
