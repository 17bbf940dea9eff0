groups:
  - name: medvind
    rules:
      - alert: MedvindStalled
        expr: up{job="medvind"} == 0 or medvind_alive == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Medvind on {{ $labels.instance }} is down, or its scheduler has stalled.
          runbook: docs/runbook.md#medvindstalled

      - alert: MedvindGateAtRisk
        expr: medvind_gate_at_risk == 1
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.market }} bid is overdue, and its gate is still open.
          runbook: docs/runbook.md#medvindgateatrisk

      - alert: MedvindGateMissed
        expr: medvind_missed_gates > 0
        labels: {severity: critical}
        annotations:
          summary: A day-ahead gate closed without a bid.
          runbook: docs/runbook.md#medvindgatemissed

      - alert: MedvindStoreUnreadable
        expr: medvind_ready == 0 unless on (job, instance) medvind_info
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The store cannot be read.
          runbook: docs/runbook.md#medvindstoreunreadable

      - alert: MedvindReserveShortfall
        expr: medvind_reserve_shortfall_mw > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} MW of sold reserves cannot be held."
          runbook: docs/runbook.md#medvindreserveshortfall

      - alert: MedvindJobFailing
        expr: medvind_job_failing{task!~"ingest.*"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.task }} job keeps failing.
          runbook: docs/runbook.md#medvindjobfailing

      - alert: MedvindFallbackInUse
        expr: medvind_fallback{rung!="full"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Fallback {{ $labels.rung }} is in use for {{ $labels.output }}.
          runbook: docs/runbook.md#medvindfallbackinuse

      - alert: MedvindSourceStale
        expr: medvind_source_stale == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No data has come from {{ $labels.source }} for too long.
          runbook: docs/runbook.md#medvindsourcestale

      - alert: MedvindMeasurementsStale
        expr: medvind_measurements_stale == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The plant's measurements have stopped.
          runbook: docs/runbook.md#medvindmeasurementsstale

      - alert: MedvindChargeOffTarget
        expr: abs(medvind_soc_mwh - medvind_soc_target_mwh) > 0.1 * medvind_battery_capacity_mwh
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The charge is {{ printf "%.1f" $value }} MWh from its target.
          runbook: docs/runbook.md#medvindchargeofftarget
