# Every rule fires for an ailing server, and none for a sound one.
rule_files: [../../../../../docs/lcsd-alerts.yml]
tests:
  - name: sound
    interval: 1m
    input_series:
      - {series: 'up{job="lcsd"}', values: 1x30}
      - {series: 'lcsd_healthy', values: 1x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="located"}', values: 0+10x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="timed out"}', values: 0+1x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="overloaded"}', values: 4x30}
      - {series: 'lcsd_answers_total{method="cell"}', values: 0+1x30}
      - {series: 'lcsd_answers_total{method="A-GNSS"}', values: 0+9x30}
      - {series: 'lcsd_navigation_remaining_seconds{system="GPS"}', values: 7200x30}
      - {series: 'lcsd_navigation_remaining_seconds{system="BDS"}', values: 0x30}
      - {series: 'lcsd_feed_idle_seconds', values: 300x30}
      - {series: 'lcsd_feed_lag_seconds', values: 2x30}
      - {series: 'lcsd_feed_doubted_ephemerides', values: 0x30}
      - {series: 'lcsd_link_up', values: 1x30}
      - {series: 'lcsd_audit_failing', values: 0x30}
      - {series: 'lcsd_wrong_passwords_total', values: 2x30}
      - {series: 'lcsd_tls_failures_total', values: 0x30}
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 30m
        exp_samples: [{labels: '{}', value: 0}]
  - name: ailing
    interval: 1m
    input_series:
      - {series: 'up{job="lcsd"}', values: 0x30}
      - {series: 'lcsd_healthy', values: 0x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="located"}', values: 0+3x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="timed out"}', values: 0+1x30}
      - {series: 'lcsd_requests_total{service="emergency",outcome="overloaded"}', values: 0+1x30}
      - {series: 'lcsd_answers_total{method="cell"}', values: 0+2x30}
      - {series: 'lcsd_answers_total{method="A-GNSS"}', values: 0+1x30}
      - {series: 'lcsd_navigation_remaining_seconds{system="GPS"}', values: 0x30}
      - {series: 'lcsd_navigation_remaining_seconds{system="BDS"}', values: 3600x30}
      - {series: 'lcsd_feed_idle_seconds', values: 3600x30}
      - {series: 'lcsd_feed_lag_seconds', values: -60x30}
      - {series: 'lcsd_feed_doubted_ephemerides', values: 9x30}
      - {series: 'lcsd_link_up', values: 0x30}
      - {series: 'lcsd_audit_failing', values: 1x30}
      - {series: 'lcsd_wrong_passwords_total', values: 0+5x30}
      - {series: 'lcsd_tls_failures_total', values: 0+5x30}
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 30m
        exp_samples: [{labels: '{}', value: 14}]
