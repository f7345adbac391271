# Under Kubernetes, `namespace` and `service` keep releases apart. Elsewhere those labels are simply absent.
groups:
  - name: sarams
    rules:
      - alert: SaramsAbsent
        expr: (sum(up{job="sarams"}) or vector(0)) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No SARAMS replica can be scraped.
          description: Check that one runs, and that the scrape job is named sarams.

      - alert: SaramsReplicaDown
        expr: up{job="sarams"} == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          description: The last lines of its log say why it stopped or refused to start.

      - alert: SaramsRestarting
        expr: changes(sarams_process_start_time_seconds[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} restarted {{ $value }} times in half an hour."
          description: If its log shows no error, see whether it was killed for its memory.

      - alert: SaramsStoreUnreachable
        expr: sarams_store_stale == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis."
          description: It allocates from the last known networks and refuses writes until Redis is back.

      # Answers warn below 98% too. A change to a network drops its series until the next answer,
      # and last_over_time keeps that from restarting the wait.
      - alert: SaramsCoverLost
        expr: min by (namespace, service, network, area) (last_over_time(sarams_watch_covered_ratio[1m])) < 0.98
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of {{ $labels.area }} in {{ $labels.network }} is covered."
          description: A new target could go unseen. The warning watch_incomplete says why, and the console shows where.

      # Health checks and scrapes are GETs, and would dilute the share.
      - alert: SaramsServerErrors
        expr: |-
          sum by (namespace, service) (
            rate(sarams_requests_total{method!="GET", status=~"5.."}[5m])
            or 0 * rate(sarams_requests_total{method!="GET"}[5m])
          ) / sum by (namespace, service) (rate(sarams_requests_total{method!="GET"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of reports and writes fail."
          description: 503 means overload or an unreachable store. A 500 leaves a traceback in the log.

      - alert: SaramsReportsRefused
        expr: |-
          sum by (namespace, service) (rate(sarams_requests_total{method="POST", status=~"4.."}[5m]))
          / sum by (namespace, service) (rate(sarams_requests_total{method="POST"}[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of reports are refused."
          description: 401 means a wrong token, 404 an unregistered network, and 422 a malformed report or scan.

      - alert: SaramsOverloaded
        expr: rate(sarams_shed_requests_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sheds {{ $value | humanize }} requests a second."
          description: Add cores or replicas, or lower the callers' time_limit_ms.

      # One second is the longest interval of a near-real-time loop.
      - alert: SaramsSlow
        expr: |-
          histogram_quantile(0.99, sum by (namespace, service, route, le) (
            rate(sarams_request_duration_seconds_bucket{route=~"/allocate|/track"}[5m])
          )) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of requests to {{ $labels.route }} take more than a second."
          description: Look for a full queue, CPU throttling, a long time_limit_ms or a flood of detections.

      - alert: SaramsLooseAnswers
        expr: |-
          histogram_quantile(0.5, sum by (namespace, service, le) (
            rate(sarams_gap_ratio_bucket{method="exact"}[5m])
          )) > 0.1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: Most exact searches end with a gap above 10%.
          description: The answers are feasible but may be far from the best. Give them more time or CPU.

      - alert: SaramsUnknownUnits
        expr: sum by (namespace, service, code) (rate(sarams_warnings_total{code=~"unknown_(ru|du)"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Answers keep warning of {{ $labels.code }}."
          description: The ids in use differ from the registered ones. Each answer's warnings name them.
