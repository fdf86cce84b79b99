# Until a receiver has an email_configs or webhook_configs entry, alerts show only in Alertmanager's page.
route:
  receiver: operators
  group_by: [alertname]
  repeat_interval: 12h
  routes:
    - receiver: clinicians
      matchers: ['audience="clinic"']
      group_by: [alertname, patient]
      repeat_interval: 96h

receivers:
  - name: operators
  - name: clinicians

# While nothing is processed, every patient looks silent.
inhibit_rules:
  - source_matchers: ['alertname="BetabusNoWorker"']
    target_matchers: ['alertname=~"BetabusSilent.*"']
  # A silent patient is one piece of news, and not one more for each channel.
  - source_matchers: ['alertname="BetabusSilentPatient"']
    target_matchers: ['alertname="BetabusSilentChannel"']
    equal: [patient]
