# Prometheus alert rules. They expect the scrape job to be named fixgate.
groups:
  - name: fixgate
    rules:
      - alert: FixgateDown
        expr: up{job="fixgate"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "The gateway at {{ $labels.instance }} does not answer"

      # Weekdays from 08:00 to 15:30 UTC, which is continuous trading in Milan in both summer and winter.
      - alert: FixgateSessionDown
        expr: >
          fixgate_logged_on == 0
          and on () (day_of_week() >= 1 <= 5 and (hour() * 60 + minute()) >= 480 < 930)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.session }} is not logged on during trading hours"

      - alert: FixgateHalted
        expr: fixgate_halts > 0
        labels: {severity: critical}
        annotations:
          summary: "A halt is in force on {{ $labels.session }}; `fixgate status` says who set it and why"

      - alert: FixgateHaltLeftOrdersWorking
        expr: fixgate_orders_to_cancel > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.session }} is halted with {{ $value }} orders still working; call the venue"

      - alert: FixgateVenueRefusedForRate
        expr: fixgate_backed_off == 1
        labels: {severity: critical}
        annotations:
          summary: "The venue allows {{ $labels.session }} less than its configured budget"

      - alert: FixgateRedisUnreachable
        expr: fixgate_redis_up == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Redis, so its shared budgets are closed or reduced"

      - alert: FixgateThrottling
        expr: sum without (rule) (increase(fixgate_refused_total{rule=~"rate|queue_timeout|queue_full"}[1m])) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.session }} keeps sending more than its budget"

      - alert: FixgateOrdersRefused
        expr: increase(fixgate_refused_total{rule!~"rate|queue_timeout|queue_full|halted|withdrawn"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Orders of {{ $labels.session }} were refused by {{ $labels.rule }}"

      - alert: FixgateMemberNotReading
        expr: fixgate_undelivered_messages > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages, perhaps fills, are waiting for the engine of {{ $labels.session }}"

      - alert: FixgateSlow
        expr: histogram_quantile(0.99, rate(fixgate_latency_seconds_bucket[5m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One message in a hundred of {{ $labels.session }} spends over 10 ms in the gateway"

      - alert: FixgateReloadRefused
        expr: fixgate_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "The gateway refused its files and runs on the old ones; `fixgate status` says why"

      - alert: FixgateLogNotRead
        expr: increase(fixgate_log_lines_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Nothing is reading the gateway's stderr, and log lines are being lost"

  - name: fixgate-obligations
    rules:
      - alert: FixgateObligationAboutToBeMissed
        expr: >
          fixgate_obligation_slack_seconds >= 0 < 900
          and fixgate_obligation_presence_ratio < fixgate_obligation_required_ratio
          and fixgate_obligation_quoting == 0
          and fixgate_obligation_applies == 1
        labels: {severity: critical}
        annotations:
          summary: "Quote {{ $labels.instrument }} within {{ $value | humanizeDuration }}, or miss today's obligation"

      - alert: FixgateObligationMissed
        expr: fixgate_obligation_slack_seconds < 0
        labels: {severity: warning}
        annotations:
          summary: "Today's quoting obligation in {{ $labels.instrument }} can no longer be met"

      - alert: FixgateObligationsNotMeasured
        expr: time() - fixgate_obligation_measured_timestamp_seconds > 120
        labels: {severity: warning}
        annotations:
          summary: "The quoting figures are over two minutes old"
