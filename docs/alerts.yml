# Sample Prometheus rules for a PDE that is scraped as job "utdoa". See console.md.
groups:
  - name: utdoa
    rules:
      - alert: UtdoaDown
        expr: up{job="utdoa"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Check its power, network and log."

      - alert: UtdoaOutOfService
        expr: utdoa_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot do its work. Its console's alarms say why."

      - alert: UtdoaNoSMLC
        expr: utdoa_rpp_links == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No SMLC is connected to {{ $labels.instance }}. Check the SMLC, and allow under [rpp]."

      - alert: UtdoaCallsFailing
        expr: |
          increase(utdoa_rpp_requests_total{outcome="failed"}[30m]) >= 3
          and ignoring (outcome)
          increase(utdoa_rpp_requests_total{outcome="failed"}[30m])
            > ignoring (outcome) 0.25 * increase(utdoa_rpp_requests_total{outcome="located"}[30m])
        labels: {severity: critical}
        annotations:
          summary: "Over a fifth of calls get no fix. The console of {{ $labels.instance }} gives each one's cause."

      - alert: UtdoaCongested
        expr: increase(utdoa_rpp_requests_total{outcome="congested"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns requests away. Check its load, and max_locations under [rpp]."

      - alert: UtdoaSiteUnusable
        expr: utdoa_lmu_usable == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.lmu }} is out of every fix. Check its power, network and clock."

      - alert: UtdoaSiteRefusing
        expr: utdoa_lmu_refusing == 1
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.lmu }} refuses its tasks. The console gives the cause."

      - alert: UtdoaClockInHoldover
        expr: utdoa_lmu_state{state="holdover"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.lmu }} has lost GNSS. Check its antenna and cable."

      - alert: UtdoaSiteDisagrees
        expr: |
          increase(utdoa_lmu_fixes_total{part="rejected"}[6h]) >= 3
          and ignoring (part)
          increase(utdoa_lmu_fixes_total{part="rejected"}[6h]) > ignoring (part) increase(utdoa_lmu_fixes_total{part="used"}[6h])
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.lmu }} is left out of most fixes. Check its clock, position and cable_delay_ns."

      - alert: UtdoaSiteStepped
        expr: utdoa_lmu_offset_stepped == 1
        labels: {severity: warning}
        annotations:
          summary: "The delay of site {{ $labels.lmu }} has stepped. Check its radio, GPSDO and cables."

      - alert: UtdoaCalibrationFileFailing
        expr: utdoa_calibration_file_failing == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read or save its calibration. The console gives the cause."

      - alert: UtdoaRadioFault
        expr: utdoa_lmu_radio_faults > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A radio of site {{ $labels.lmu }} has a fault. The console gives the remedy."

      - alert: UtdoaSamplesDropped
        expr: rate(utdoa_lmu_dropped_samples_total[10m]) > 0.001 * rate(utdoa_lmu_samples_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.lmu }} loses samples. Lower its sample rate or its load."

      - alert: UtdoaAuditLogFailing
        expr: utdoa_audit_failing == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit log. Free or replace the disk."

      - alert: UtdoaReloadFailed
        expr: utdoa_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old settings. Mend the file and send SIGHUP."

      - alert: UtdoaReloadLost
        expr: utdoa_reload_lost == 1
        labels: {severity: warning}
        annotations:
          summary: "A reload of {{ $labels.instance }} has lost sites or cells. Check that the file is whole."
