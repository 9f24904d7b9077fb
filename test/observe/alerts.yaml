rule_files: [../../config/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a dead Postel fires, and a job with none left; another program, a restart and a replaced pod do not
    interval: 1m
    input_series:
      - { series: 'up{job="p", instance="dead"}', values: 1x5 0x20 }
      - { series: 'postel_connections{job="p", instance="dead"}', values: 1x5 stale }
      - { series: 'up{job="q", instance="other"}', values: 1x5 0x20 }
      - { series: 'up{job="q", instance="restarted"}', values: 1x8 0 1x15 }
      - { series: 'postel_connections{job="q", instance="restarted"}', values: 1x8 stale 1x15 }
      - { series: 'up{job="q", instance="replaced"}', values: 1x5 stale }
      - { series: 'postel_connections{job="q", instance="replaced"}', values: 1x5 stale }
      - { series: 'up{job="gone", instance="a"}', values: 1x5 stale }
      - { series: 'postel_connections{job="gone", instance="a"}', values: 1x5 stale }
    alert_rule_test:
      - { eval_time: 5m, alertname: PostelDown, exp_alerts: [] }
      - eval_time: 9m
        alertname: PostelDown
        exp_alerts:
          - exp_labels: { severity: critical, job: p, instance: dead }
            exp_annotations: { summary: "Postel is down or cannot be scraped: dead" }
          - exp_labels: { severity: critical, job: gone }
            exp_annotations: { summary: "Postel is down or cannot be scraped: gone" }

  - name: a failing upstream fires, also with little traffic; a stray 502 and Postel's own refusals do not
    interval: 1m
    input_series:
      - { series: 'postel_responses_total{job="p", route="quiet", outcome="clean", code="502"}', values: _x5 1+1x20 }
      - { series: 'postel_responses_total{job="p", route="busy", outcome="clean", code="200"}', values: 0+100x25 }
      - { series: 'postel_responses_total{job="p", route="busy", outcome="clean", code="502"}', values: 0+2x25 }
      - { series: 'postel_responses_total{job="p", route="busy", outcome="refused", code="503"}', values: 0+100x25 }
      - { series: 'postel_responses_total{job="p", route="once", outcome="clean", code="504"}', values: 0x8 1x17 }
    alert_rule_test:
      - eval_time: 12m
        alertname: PostelUpstreamFailing
        exp_alerts:
          - exp_labels: { severity: critical, job: p, route: quiet }
            exp_annotations: { summary: The upstream fails 100% of the requests on route quiet }

  - name: new repairs fire once for a client; an old one, also after a restart, and a precaution do not
    interval: 1m
    input_series:
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="a", rule="target-space", route="default", client="old/1"}
        values: 1+1x50 stale
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="target-space", route="default", client="old/1"}
        values: _x95 1+1x100
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="target-hash", route="default", client="new/2"}
        values: _x95 1+0x100
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="bare-lf", route="a", client="new/2"}
        values: _x95 1+0x100
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="bare-lf", route="b", client="new/2"}
        values: _x95 1+0x100
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="target-bracket", route="a", client="Chrome/140"}
        values: _x95 1+0x100
      - series: postel_repair_last_seen_timestamp_seconds{job="p", instance="b", rule="target-unsafe", route="a", client="Chrome/140"}
        values: _x95 1+0x100
      # Its repairs ended in 404, so it has no gauge.
      - series: postel_repairs_total{job="p", instance="b", rule="target-space", route="default", client="scanner/1"}
        values: _x95 1+0x100
    alert_rule_test:
      - { eval_time: 45m, alertname: PostelNewRepair, exp_alerts: [] }
      - eval_time: 100m
        alertname: PostelNewRepair
        exp_alerts:
          - exp_labels: { severity: info, job: p, client: new/2 }
            exp_annotations: { summary: new/2 has begun to need 2 of the rules }
      - { eval_time: 130m, alertname: PostelNewRepair, exp_alerts: [] }

  - name: a rise in refusals fires; a steady rate and a stray few do not
    interval: 1m
    input_series:
      - series: postel_refusals_total{job="p", reason="bad-method"}
        values: 0+30x460
      - series: postel_refusals_total{job="p", reason="bad-host"}
        values: 0+0x420 1+1x40
      - series: postel_refusals_total{job="p", reason="bad-chunk"}
        values: 0+1x420 450+30x40
    alert_rule_test:
      - { eval_time: 410m, alertname: PostelRefusalsRising, exp_alerts: [] }
      - eval_time: 445m
        alertname: PostelRefusalsRising
        exp_alerts:
          - exp_labels: { severity: warning, job: p, reason: bad-chunk }
            exp_annotations: { summary: Refusals for bad-chunk are over three times their usual rate }

  - name: rejected repairs fire; rejected clean requests and clients that left do not
    interval: 1m
    input_series:
      - { series: 'postel_responses_total{job="p", route="a", outcome="repaired", code="200"}', values: 0+30x30 }
      - { series: 'postel_responses_total{job="p", route="a", outcome="repaired", code="400"}', values: 0+10x30 }
      - { series: 'postel_responses_total{job="p", route="b", outcome="repaired", code="200"}', values: 0+30x30 }
      - { series: 'postel_responses_total{job="p", route="b", outcome="repaired", code="500"}', values: 0+1x30 }
      - { series: 'postel_responses_total{job="p", route="b", outcome="repaired", code="499"}', values: 0+30x30 }
      - { series: 'postel_responses_total{job="p", route="b", outcome="clean", code="400"}', values: 0+30x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: PostelRepairsRejected
        exp_alerts:
          - exp_labels: { severity: warning, job: p, route: a }
            exp_annotations: { summary: The upstream rejects 25% of repaired requests on route a }

  - name: second tries fire where none of them works
    interval: 1m
    input_series:
      - { series: 'postel_rescues_total{job="p", rule="a", route="r", result="rejected"}', values: 0+1x60 }
      - { series: 'postel_rescues_total{job="p", rule="b", route="r", result="rejected"}', values: 0+1x60 }
      - { series: 'postel_rescues_total{job="p", rule="b", route="r", result="accepted"}', values: 0+1x60 }
    alert_rule_test:
      - eval_time: 50m
        alertname: PostelRescuesFailing
        exp_alerts:
          - exp_labels: { severity: info, job: p, rule: a, route: r }
            exp_annotations: { summary: No second try with a on route r has worked for an hour }

  - name: a certificate fires in its last 14 days, and a refused reload until one succeeds
    interval: 1m
    input_series:
      - { series: 'postel_certificate_expiry_timestamp_seconds{instance="a", file="soon.pem"}', values: 1209660x40 }
      - { series: 'postel_certificate_expiry_timestamp_seconds{instance="a", file="late.pem"}', values: 5000000x40 }
      - { series: 'postel_last_reload_successful{instance="a", source="config"}', values: 1x5 0x20 1x15 }
      - { series: 'postel_last_reload_successful{instance="a", source="certificate"}', values: 1x40 }
    alert_rule_test:
      - { eval_time: 5m, alertname: PostelCertificateExpiring, exp_alerts: [] }
      - eval_time: 20m
        alertname: PostelCertificateExpiring
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, file: soon.pem }
            exp_annotations: { summary: The certificate soon.pem on a has under 14 days left }
      - eval_time: 20m
        alertname: PostelReloadFailed
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, source: config }
            exp_annotations: { summary: a refused a new config and serves the old one }
      - { eval_time: 35m, alertname: PostelReloadFailed, exp_alerts: [] }

  - name: a failing client fires once for all replicas, and not if its row soon goes
    interval: 1m
    input_series:
      - {
          series: 'postel_failing_client_requests{job="p", instance="a", client="Shop/3", method="POST", path="/orders"}',
          values: 5+1x30,
        }
      - {
          series: 'postel_failing_client_requests{job="p", instance="b", client="Shop/3", method="POST", path="/orders"}',
          values: 5+1x30,
        }
      - {
          series: 'postel_failing_client_requests{job="p", instance="a", client="Shop/4", method="POST", path="/orders"}',
          values: _x15 5x3 stale,
        }
    alert_rule_test:
      - eval_time: 20m
        alertname: PostelFailingClient
        exp_alerts:
          - exp_labels: { severity: warning, job: p, client: Shop/3, method: POST, path: /orders }
            exp_annotations: { summary: "Shop/3 fails on POST /orders, where other clients succeed" }

  - name: one request that could not be kept fires for a while, the first one too; an unfinished one does not
    interval: 1m
    input_series:
      - { series: 'postel_keep_missed_total{instance="a", route="/log", reason="file-full"}', values: _x20 1x40 2x10 }
      - { series: 'postel_keep_missed_total{instance="a", route="/log", reason="unfinished"}', values: 1+1x70 }
    alert_rule_test:
      - { eval_time: 10m, alertname: PostelKeepMissing, exp_alerts: [] }
      - eval_time: 25m
        alertname: PostelKeepMissing
        exp_alerts: &missing
          - exp_labels: { severity: warning, instance: a, route: /log, reason: file-full }
            exp_annotations: { summary: "a could not keep lost requests on route /log: file-full" }
      - { eval_time: 50m, alertname: PostelKeepMissing, exp_alerts: [] }
      - { eval_time: 65m, alertname: PostelKeepMissing, exp_alerts: *missing }

  - name: a refusal for want of memory fires for a while, and so does a connection closed for it; other limits do not
    interval: 1m
    input_series:
      - { series: 'postel_refusals_total{job="p", instance="a", reason="memory-full"}', values: 0x20 1x50 }
      - { series: 'postel_connections_shed_total{job="p", instance="a", limit="memory"}', values: 0x60 1x10 }
      - { series: 'postel_connections_shed_total{job="p", instance="a", limit="connections"}', values: 0+1x70 }
    alert_rule_test:
      - { eval_time: 15m, alertname: PostelMemoryFull, exp_alerts: [] }
      - eval_time: 25m
        alertname: PostelMemoryFull
        exp_alerts: &full
          - exp_labels: { severity: warning, job: p, instance: a }
            exp_annotations: { summary: "a turns clients away to stay within its memory limit" }
      - { eval_time: 50m, alertname: PostelMemoryFull, exp_alerts: [] }
      - { eval_time: 65m, alertname: PostelMemoryFull, exp_alerts: *full }
