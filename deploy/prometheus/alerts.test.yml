# promtool test rules alerts.test.yml
# Each alert is quiet at one minute and fires at the next.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="medvind", instance="a"}', values: 1 0 1 0x9}
      - {series: 'medvind_alive{job="medvind", instance="b"}', values: 1x2 0x9}
      - {series: 'up{job="other", instance="c"}', values: 0x12}
    alert_rule_test:
      - {alertname: MedvindStalled, eval_time: 4m}
      - alertname: MedvindStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: medvind, instance: a, severity: critical}
            exp_annotations:
              summary: Medvind on a is down, or its scheduler has stalled.
              runbook: docs/runbook.md#medvindstalled
          - exp_labels: {job: medvind, instance: b, severity: critical}
            exp_annotations:
              summary: Medvind on b is down, or its scheduler has stalled.
              runbook: docs/runbook.md#medvindstalled

  - interval: 1m
    input_series:
      - {series: 'medvind_gate_at_risk{market="day-ahead"}', values: 0 0 1}
    alert_rule_test:
      - {alertname: MedvindGateAtRisk, eval_time: 1m}
      - alertname: MedvindGateAtRisk
        eval_time: 2m
        exp_alerts:
          - exp_labels: {market: day-ahead, severity: critical}
            exp_annotations:
              summary: The day-ahead bid is overdue, and its gate is still open.
              runbook: docs/runbook.md#medvindgateatrisk

  - interval: 1m
    input_series:
      - {series: 'medvind_missed_gates', values: 0 0 1}
    alert_rule_test:
      - {alertname: MedvindGateMissed, eval_time: 1m}
      - alertname: MedvindGateMissed
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A day-ahead gate closed without a bid.
              runbook: docs/runbook.md#medvindgatemissed

  - interval: 1m
    input_series:
      - {series: 'medvind_ready{instance="a"}', values: 0x9}
      - {series: 'medvind_info{instance="a", park="Ridge"}', values: 1x2 stale}
    alert_rule_test:
      - {alertname: MedvindStoreUnreadable, eval_time: 4m}
      - alertname: MedvindStoreUnreadable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: The store cannot be read.
              runbook: docs/runbook.md#medvindstoreunreadable

  - interval: 1m
    input_series:
      - {series: 'medvind_reserve_shortfall_mw', values: 0 0 2.5}
    alert_rule_test:
      - {alertname: MedvindReserveShortfall, eval_time: 1m}
      - alertname: MedvindReserveShortfall
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 2.5 MW of sold reserves cannot be held.
              runbook: docs/runbook.md#medvindreserveshortfall

  - interval: 1m
    input_series:
      - {series: 'medvind_job_failing{task="settle"}', values: 0 1x9}
      - {series: 'medvind_job_failing{task="ingest-met"}', values: 1x9}
    alert_rule_test:
      - {alertname: MedvindJobFailing, eval_time: 5m}
      - alertname: MedvindJobFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {task: settle, severity: warning}
            exp_annotations:
              summary: The settle job keeps failing.
              runbook: docs/runbook.md#medvindjobfailing

  - interval: 1m
    input_series:
      - {series: 'medvind_fallback{output="day-ahead", rung="climatology"}', values: 0 1x9}
      - {series: 'medvind_fallback{output="setpoints", rung="full"}', values: 1x9}
    alert_rule_test:
      - {alertname: MedvindFallbackInUse, eval_time: 5m}
      - alertname: MedvindFallbackInUse
        eval_time: 6m
        exp_alerts:
          - exp_labels: {output: day-ahead, rung: climatology, severity: warning}
            exp_annotations:
              summary: Fallback climatology is in use for day-ahead.
              runbook: docs/runbook.md#medvindfallbackinuse

  - interval: 1m
    input_series:
      - {series: 'medvind_source_stale{source="entsoe"}', values: 0 1x20}
      - {series: 'medvind_source_stale{source="met"}', values: 0x20}
    alert_rule_test:
      - {alertname: MedvindSourceStale, eval_time: 15m}
      - alertname: MedvindSourceStale
        eval_time: 16m
        exp_alerts:
          - exp_labels: {source: entsoe, severity: warning}
            exp_annotations:
              summary: No data has come from entsoe for too long.
              runbook: docs/runbook.md#medvindsourcestale

  - interval: 1m
    input_series:
      - {series: 'medvind_measurements_stale', values: 0 1x9}
    alert_rule_test:
      - {alertname: MedvindMeasurementsStale, eval_time: 5m}
      - alertname: MedvindMeasurementsStale
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The plant's measurements have stopped.
              runbook: docs/runbook.md#medvindmeasurementsstale

  - interval: 1m
    input_series:
      - {series: 'medvind_soc_mwh', values: 17x39 15x40}
      - {series: 'medvind_soc_target_mwh', values: 20x80}
      - {series: 'medvind_battery_capacity_mwh', values: 40x80}
    alert_rule_test:
      - {alertname: MedvindChargeOffTarget, eval_time: 69m}
      - alertname: MedvindChargeOffTarget
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The charge is 5.0 MWh from its target.
              runbook: docs/runbook.md#medvindchargeofftarget
