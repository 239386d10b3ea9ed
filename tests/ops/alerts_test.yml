# For `promtool test rules`. Its clock starts at 00:00 UTC on a weekday.
rule_files: [../../docs/deploy/alerts.yml]
evaluation_interval: 1m
tests:
  - name: a session that is down matters only during trading hours
    interval: 4m
    input_series:
      - {series: 'fixgate_logged_on{session="A->V"}', values: "0x240"}
      - {series: 'fixgate_logged_on{session="B->V"}', values: "1x240"}
    alert_rule_test:
      - {eval_time: 7h59m, alertname: FixgateSessionDown}
      - eval_time: 8h5m
        alertname: FixgateSessionDown
        exp_alerts:
          - exp_labels: {session: A->V, severity: critical}
            exp_annotations: {summary: A->V is not logged on during trading hours}
      - {eval_time: 15h31m, alertname: FixgateSessionDown}

  - name: one bad order is worth telling, and one burst is not
    interval: 15s
    input_series:
      - {series: 'fixgate_refused_total{session="A->V", rule="max_value"}', values: "0x8 1x40"}
      - {series: 'fixgate_refused_total{session="A->V", rule="rate"}', values: "0x8 500x40"}
      - {series: 'fixgate_refused_total{session="B->V", rule="rate"}', values: "0+10x48"}
    alert_rule_test:
      - eval_time: 5m
        alertname: FixgateOrdersRefused
        exp_alerts:
          - exp_labels: {session: A->V, rule: max_value, severity: warning}
            exp_annotations: {summary: Orders of A->V were refused by max_value}
      - eval_time: 5m
        alertname: FixgateThrottling
        exp_alerts:
          - exp_labels: {session: B->V, severity: warning}
            exp_annotations: {summary: B->V keeps sending more than its budget}

  - name: an obligation is about to be missed only while nobody is quoting
    interval: 1m
    input_series:
      - {series: 'fixgate_obligation_slack_seconds{instrument="ENI"}', values: "2000 600 600 -1"}
      - {series: 'fixgate_obligation_quoting{instrument="ENI"}', values: "0 0 1 0"}
      - {series: 'fixgate_obligation_presence_ratio{instrument="ENI"}', values: "0.3x3"}
      - {series: 'fixgate_obligation_required_ratio{instrument="ENI"}', values: "0.55x3"}
      - {series: 'fixgate_obligation_applies{instrument="ENI"}', values: "1x3"}
    alert_rule_test:
      - {eval_time: 0m, alertname: FixgateObligationAboutToBeMissed}
      - eval_time: 1m
        alertname: FixgateObligationAboutToBeMissed
        exp_alerts:
          - exp_labels: {instrument: ENI, severity: critical}
            exp_annotations: {summary: "Quote ENI within 10m 0s, or miss today's obligation"}
      - {eval_time: 2m, alertname: FixgateObligationAboutToBeMissed}
      - {eval_time: 3m, alertname: FixgateObligationAboutToBeMissed}
