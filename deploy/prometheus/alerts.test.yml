# promtool test rules deploy/prometheus/alerts.test.yml
# Each alert is silent just before it is due, and for a healthy neighbour.
rule_files:
  - ../helm/sarams/files/alerts.yml

tests:
  - name: one replica fails, then the other vanishes
    interval: 1m
    input_series:
      - series: up{job="sarams", instance="a"}
        values: 0x10
      - series: up{job="sarams", instance="b"}
        values: 1x4 stale
      - series: up{job="other"}
        values: 1x10
    alert_rule_test:
      - {alertname: SaramsAbsent, eval_time: 5m, exp_alerts: []}
      - alertname: SaramsAbsent
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No SARAMS replica can be scraped.
              description: Check that one runs, and that the scrape job is named sarams.

  - name: one of two replicas is down
    interval: 1m
    input_series:
      - series: up{job="sarams", instance="a"}
        values: 0x10
      - series: up{job="sarams", instance="b"}
        values: 1x10
      - series: up{job="other"}
        values: 0x10
    alert_rule_test:
      - {alertname: SaramsReplicaDown, eval_time: 2m, exp_alerts: []}
      - alertname: SaramsReplicaDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: sarams, instance: a, severity: warning}
            exp_annotations:
              summary: a does not answer.
              description: The last lines of its log say why it stopped or refused to start.

  - name: three restarts
    interval: 1m
    input_series:
      - series: sarams_process_start_time_seconds{instance="a"}
        values: 0 60 120 180
      - series: sarams_process_start_time_seconds{instance="b"}
        values: 0 60 60 60
    alert_rule_test:
      - {alertname: SaramsRestarting, eval_time: 2m, exp_alerts: []}
      - alertname: SaramsRestarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a restarted 3 times in half an hour.
              description: If its log shows no error, see whether it was killed for its memory.

  - name: Redis is lost, after a blip
    interval: 1m
    input_series:
      - series: sarams_store_stale{instance="a"}
        values: 0 1 0 1 1
      - series: sarams_store_stale{instance="b"}
        values: 0x4
    alert_rule_test:
      - {alertname: SaramsStoreUnreachable, eval_time: 3m, exp_alerts: []}
      - alertname: SaramsStoreUnreachable
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: a cannot reach Redis.
              description: It allocates from the last known networks and refuses writes until Redis is back.

  - name: cover is lost on one replica, and a change to the network does not hide it
    interval: 30s
    input_series:
      - series: sarams_watch_covered_ratio{instance="a", network="drones", area="airfield"}
        values: 1 1 0.75 0.75 stale 0.75 0.75
      - series: sarams_watch_covered_ratio{instance="b", network="drones", area="airfield"}
        values: 1x6
      - series: sarams_watch_covered_ratio{instance="a", network="drones", area="nearly whole"}
        values: 0.985x6
      - series: sarams_watch_covered_ratio{instance="a", network="drones", area="blip"}
        values: 1 1 0.5 0.5 1 1 0.5
      - series: sarams_watch_covered_ratio{instance="a", network="deleted", area="airfield"}
        values: 0.5 0.5 stale
    alert_rule_test:
      - {alertname: SaramsCoverLost, eval_time: 2m, exp_alerts: []}
      - alertname: SaramsCoverLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {network: drones, area: airfield, severity: critical}
            exp_annotations:
              summary: Only 75% of airfield in drones is covered.
              description: A new target could go unseen. The warning watch_incomplete says why, and the console shows where.

  - name: a tenth fails, among many health checks
    interval: 1m
    input_series:
      - series: sarams_requests_total{service="a", method="POST", status="200"}
        values: 0+90x10
      - series: sarams_requests_total{service="a", method="POST", status="500"}
        values: 0+10x10
      - series: sarams_requests_total{service="a", method="GET", status="200"}
        values: 0+9000x10
      - series: sarams_requests_total{service="b", method="POST", status="200"}
        values: 0+86x10
      - series: sarams_requests_total{service="b", method="POST", status="503"}
        values: 0+4x10
      - series: sarams_requests_total{service="b", method="POST", status="422"}
        values: 0+10x10
    alert_rule_test:
      - {alertname: SaramsServerErrors, eval_time: 5m, exp_alerts: []}
      - alertname: SaramsServerErrors
        eval_time: 6m
        exp_alerts:
          - exp_labels: {service: a, severity: critical}
            exp_annotations:
              summary: 10% of reports and writes fail.
              description: 503 means overload or an unreachable store. A 500 leaves a traceback in the log.

  - name: a fifth names an unknown network
    interval: 1m
    input_series:
      - series: sarams_requests_total{service="a", method="POST", status="200"}
        values: 0+80x10
      - series: sarams_requests_total{service="a", method="POST", status="404"}
        values: 0+20x10
      - series: sarams_requests_total{service="b", method="POST", status="200"}
        values: 0+96x10
      - series: sarams_requests_total{service="b", method="POST", status="422"}
        values: 0+4x10
      - series: sarams_requests_total{service="b", method="GET", status="404"}
        values: 0+50x10
    alert_rule_test:
      - {alertname: SaramsReportsRefused, eval_time: 5m, exp_alerts: []}
      - alertname: SaramsReportsRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {service: a, severity: warning}
            exp_annotations:
              summary: 20% of reports are refused.
              description: 401 means a wrong token, 404 an unregistered network, and 422 a malformed report or scan.

  - name: lasting overload, and one burst
    interval: 1m
    input_series:
      - series: sarams_shed_requests_total{instance="a"}
        values: 0+120x10
      - series: sarams_shed_requests_total{instance="b"}
        values: 0 500x9
    alert_rule_test:
      - {alertname: SaramsOverloaded, eval_time: 5m, exp_alerts: []}
      - alertname: SaramsOverloaded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: a sheds 2 requests a second.
              description: Add cores or replicas, or lower the callers' time_limit_ms.

  - name: slow allocations and scans count, and slow plans do not
    interval: 1m
    input_series:
      - series: sarams_request_duration_seconds_bucket{service="a", route="/allocate", le="1.0"}
        values: 0+98x20
      - series: sarams_request_duration_seconds_bucket{service="a", route="/allocate", le="2.5"}
        values: 0+100x20
      - series: sarams_request_duration_seconds_bucket{service="a", route="/allocate", le="+Inf"}
        values: 0+100x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/allocate", le="1.0"}
        values: 0+995x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/allocate", le="2.5"}
        values: 0+1000x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/allocate", le="+Inf"}
        values: 0+1000x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/track", le="1.0"}
        values: 0+98x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/track", le="2.5"}
        values: 0+100x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/track", le="+Inf"}
        values: 0+100x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/plan", le="1.0"}
        values: 0+0x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/plan", le="2.5"}
        values: 0+100x20
      - series: sarams_request_duration_seconds_bucket{service="b", route="/plan", le="+Inf"}
        values: 0+100x20
    alert_rule_test:
      - {alertname: SaramsSlow, eval_time: 10m, exp_alerts: []}
      - alertname: SaramsSlow
        eval_time: 11m
        exp_alerts:
          - exp_labels: {service: a, route: /allocate, severity: warning}
            exp_annotations:
              summary: Over 1% of requests to /allocate take more than a second.
              description: Look for a full queue, CPU throttling, a long time_limit_ms or a flood of detections.
          - exp_labels: {service: b, route: /track, severity: warning}
            exp_annotations:
              summary: Over 1% of requests to /track take more than a second.
              description: Look for a full queue, CPU throttling, a long time_limit_ms or a flood of detections.

  - name: wide gaps count for exact searches only
    interval: 1m
    input_series:
      - series: sarams_gap_ratio_bucket{service="a", method="exact", le="0.1"}
        values: 0+40x20
      - series: sarams_gap_ratio_bucket{service="a", method="exact", le="0.3"}
        values: 0+100x20
      - series: sarams_gap_ratio_bucket{service="a", method="exact", le="+Inf"}
        values: 0+100x20
      - series: sarams_gap_ratio_bucket{service="b", method="exact", le="0.1"}
        values: 0+60x20
      - series: sarams_gap_ratio_bucket{service="b", method="exact", le="0.3"}
        values: 0+100x20
      - series: sarams_gap_ratio_bucket{service="b", method="exact", le="+Inf"}
        values: 0+100x20
      - series: sarams_gap_ratio_bucket{service="b", method="bcd", le="0.1"}
        values: 0+0x20
      - series: sarams_gap_ratio_bucket{service="b", method="bcd", le="0.3"}
        values: 0+100x20
      - series: sarams_gap_ratio_bucket{service="b", method="bcd", le="+Inf"}
        values: 0+100x20
    alert_rule_test:
      - {alertname: SaramsLooseAnswers, eval_time: 15m, exp_alerts: []}
      - alertname: SaramsLooseAnswers
        eval_time: 16m
        exp_alerts:
          - exp_labels: {service: a, severity: info}
            exp_annotations:
              summary: Most exact searches end with a gap above 10%.
              description: The answers are feasible but may be far from the best. Give them more time or CPU.

  - name: ids that do not match
    interval: 1m
    input_series:
      - series: sarams_warnings_total{code="unknown_ru"}
        values: 0+5x20
      - series: sarams_warnings_total{code="unknown_du"}
        values: 7x20
      - series: sarams_warnings_total{code="unlocalizable"}
        values: 0+5x20
    alert_rule_test:
      - {alertname: SaramsUnknownUnits, eval_time: 10m, exp_alerts: []}
      - alertname: SaramsUnknownUnits
        eval_time: 11m
        exp_alerts:
          - exp_labels: {code: unknown_ru, severity: warning}
            exp_annotations:
              summary: Answers keep warning of unknown_ru.
              description: The ids in use differ from the registered ones. Each answer's warnings name them.
