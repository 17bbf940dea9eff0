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

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="bug"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindBug, eval_time: 1m}
      - alertname: MedvindBug
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: bug, severity: critical}
            exp_annotations:
              summary: Medvind has met a fault in its own code.
              runbook: docs/runbook.md#medvindbug

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="halted"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindHalted, eval_time: 1m}
      - alertname: MedvindHalted
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: halted, severity: critical}
            exp_annotations:
              summary: Trading is halted, and no bid is made for the next gate.
              runbook: docs/runbook.md#medvindhalted

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="mismatch"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindReportMismatch, eval_time: 6m}
      - alertname: MedvindReportMismatch
        eval_time: 7m
        exp_alerts:
          - exp_labels: {kind: mismatch, severity: critical}
            exp_annotations:
              summary: A reported trade does not fit what Medvind asked for, and trading has stopped there.
              runbook: docs/runbook.md#medvindreportmismatch

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="missing_result"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindResultMissing, eval_time: 1m}
      - alertname: MedvindResultMissing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: missing_result, severity: critical}
            exp_annotations:
              summary: An auction's result has not been reported, or a day's position is unknown.
              runbook: docs/runbook.md#medvindresultmissing

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="not_following"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindPlantNotFollowing, eval_time: 1m}
      - alertname: MedvindPlantNotFollowing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: not_following, severity: critical}
            exp_annotations:
              summary: The plant has tripped, or does not follow its set-points.
              runbook: docs/runbook.md#medvindplantnotfollowing

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="limit_breach"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindLimitBreach, eval_time: 1m}
      - alertname: MedvindLimitBreach
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: limit_breach, severity: critical}
            exp_annotations:
              summary: A trading limit has held back or cut a bid.
              runbook: docs/runbook.md#medvindlimitbreach

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="refused_activation"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindActivationRefused, eval_time: 1m}
      - alertname: MedvindActivationRefused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: refused_activation, severity: critical}
            exp_annotations:
              summary: An mFRR order was answered as unavailable.
              runbook: docs/runbook.md#medvindactivationrefused

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="refused_report"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindReportRefused, eval_time: 1m}
      - alertname: MedvindReportRefused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: refused_report, severity: warning}
            exp_annotations:
              summary: A file or a request was refused.
              runbook: docs/runbook.md#medvindreportrefused

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="unanswered_orders"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindOrdersUnanswered, eval_time: 1m}
      - alertname: MedvindOrdersUnanswered
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: unanswered_orders, severity: warning}
            exp_annotations:
              summary: Intraday orders have expired without a report.
              runbook: docs/runbook.md#medvindordersunanswered

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="imbalance"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindLargeImbalance, eval_time: 1m}
      - alertname: MedvindLargeImbalance
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: imbalance, severity: warning}
            exp_annotations:
              summary: The export is far from what has been sold.
              runbook: docs/runbook.md#medvindlargeimbalance

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="bad_meter"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindBadMeter, eval_time: 1m}
      - alertname: MedvindBadMeter
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: bad_meter, severity: warning}
            exp_annotations:
              summary: A measurement fails its checks, and an estimate is used.
              runbook: docs/runbook.md#medvindbadmeter

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="price_range"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindPriceOutOfRange, eval_time: 1m}
      - alertname: MedvindPriceOutOfRange
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: price_range, severity: warning}
            exp_annotations:
              summary: A day-ahead price lies outside the floor and cap in the settings.
              runbook: docs/runbook.md#medvindpriceoutofrange

  - interval: 1m
    input_series:
      - {series: 'medvind_cold_start', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindColdStart, eval_time: 6m}
      - alertname: MedvindColdStart
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: The bid's forecasts have too little history.
              runbook: docs/runbook.md#medvindcoldstart

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="missing_prices"}', values: 0 0 1x20}
    alert_rule_test:
      - {alertname: MedvindPricesMissing, eval_time: 16m}
      - alertname: MedvindPricesMissing
        eval_time: 17m
        exp_alerts:
          - exp_labels: {kind: missing_prices, severity: warning}
            exp_annotations:
              summary: A market is on, but its prices do not arrive.
              runbook: docs/runbook.md#medvindpricesmissing

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="not_submitted"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindBidNotSubmitted, eval_time: 3m}
      - alertname: MedvindBidNotSubmitted
        eval_time: 4m
        exp_alerts:
          - exp_labels: {kind: not_submitted, severity: critical}
            exp_annotations:
              summary: A bid is not in Nord Pool's book. Approve it, or upload it by hand.
              runbook: docs/runbook.md#medvindbidnotsubmitted

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="tso_link"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindTsoLinkDown, eval_time: 2m}
      - alertname: MedvindTsoLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {kind: tso_link, severity: critical}
            exp_annotations:
              summary: The link to the TSO has failed, or an answer to an order was late or lost.
              runbook: docs/runbook.md#medvindtsolinkdown

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="tso_heartbeat"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindTsoHeartbeatsStopped, eval_time: 1m}
      - alertname: MedvindTsoHeartbeatsStopped
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: tso_heartbeat, severity: critical}
            exp_annotations:
              summary: The TSO's heartbeats have stopped, and it may set the park's bids aside.
              runbook: docs/runbook.md#medvindtsoheartbeatsstopped

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="continuous_link"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindContinuousLinkDown, eval_time: 2m}
      - alertname: MedvindContinuousLinkDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {kind: continuous_link, severity: critical}
            exp_annotations:
              summary: The link to the continuous market is down, or its order books are old.
              runbook: docs/runbook.md#medvindcontinuouslinkdown

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="continuous_held"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindContinuousTradingHeld, eval_time: 1m}
      - alertname: MedvindContinuousTradingHeld
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: continuous_held, severity: critical}
            exp_annotations:
              summary: Continuous trading is held until a person acts.
              runbook: docs/runbook.md#medvindcontinuoustradingheld

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="unrestored"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindChargeNotRestored, eval_time: 1m}
      - alertname: MedvindChargeNotRestored
        eval_time: 2m
        exp_alerts:
          - exp_labels: {kind: unrestored, severity: critical}
            exp_annotations:
              summary: An order that restores the battery's charge is unfilled near its gate.
              runbook: docs/runbook.md#medvindchargenotrestored

  - interval: 1m
    input_series:
      - {series: 'medvind_problems{kind="tso_bid"}', values: 0 0 1x9}
    alert_rule_test:
      - {alertname: MedvindTsoBidNotAccepted, eval_time: 2m}
      - alertname: MedvindTsoBidNotAccepted
        eval_time: 3m
        exp_alerts:
          - exp_labels: {kind: tso_bid, severity: critical}
            exp_annotations:
              summary: A reserve bid is rejected, unacknowledged or set aside by the TSO.
              runbook: docs/runbook.md#medvindtsobidnotaccepted
