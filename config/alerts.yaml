# Prometheus alert rules for Postel. Their tests are in test/observe/alerts*.yaml.
groups:
  - name: postel
    rules:
      # The first half is a target that was Postel within the last day, and cannot be scraped. The second is a job
      # whose targets have all gone, as pods do. Neither needs to know the job's name.
      - alert: PostelDown
        expr: |
          (up == 0 and on (job, instance) last_over_time(postel_connections[1d]))
          or on (job)
          (count by (job) (last_over_time(postel_connections[1d])) unless count by (job) (postel_connections))
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Postel is down or cannot be scraped: {{ or $labels.instance $labels.job }}"

      # By status, so that it also fires when the upstream is a proxy whose own upstream is dead.
      - alert: PostelUpstreamFailing
        expr: |
          sum by (job, route) (rate(postel_responses_total{outcome!="refused", code=~"50[234]"}[5m]))
            / sum by (job, route) (rate(postel_responses_total{outcome!="refused"}[5m])) > 0.1
          and
          sum by (job, route) (increase(postel_responses_total{outcome!="refused", code=~"50[234]"}[5m])) >= 3
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The upstream fails {{ $value | humanizePercentage }} of the requests on route {{ $labels.route }}"

      # Ten rejections in 15 minutes, at three times the client's rate of the day before. A 401, a 429, an upstream's
      # failure and the 404 of a browser or a crawler are left out, since no repair would help them.
      - alert: PostelRejectionsRising
        expr: |
          sum by (job, client) (
            increase(postel_rejections_total{code!~"401|429|50[234]"}[15m])
            unless
            postel_rejections_total{code="404", client=~`(?i)(mozilla|chrome|safari|firefox|edge?|opera|.*[^o]bot|.*crawler|.*spider)\b.*`}
          ) >= 10
          unless
          sum by (job, client) (rate(postel_rejections_total{code!~"401|429|50[234]"}[15m]))
            < 3 * sum by (job, client) (rate(postel_rejections_total{code!~"401|429|50[234]"}[1d] offset 30m))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.client }} is rejected over three times as often as usual"

      # A client that needs a rule in the last 30 minutes, which it did not in the day before. Looking back a whole day
      # keeps a restart, which empties the counters, from making every repair look new. The gauge leaves out repairs
      # that ended in 404, which are mostly scanners'. The two rules named here escape what every browser sends.
      - alert: PostelNewRepair
        expr: |
          count by (job, client) (
            max by (job, rule, client) (postel_repair_last_seen_timestamp_seconds{rule!~"target-bracket|target-unsafe"})
            unless
            max by (job, rule, client) (max_over_time(postel_repair_last_seen_timestamp_seconds[1d] offset 30m))
          )
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.client }} has begun to need {{ $value }} of the rules"

      # Scanners cause a steady trickle, so this compares with the six hours before.
      - alert: PostelRefusalsRising
        expr: |
          sum by (job, reason) (rate(postel_refusals_total[10m])) > 0.05
          unless
          sum by (job, reason) (rate(postel_refusals_total[10m]))
            < 3 * sum by (job, reason) (rate(postel_refusals_total[6h] offset 30m))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Refusals for {{ $labels.reason }} are over three times their usual rate"

      # 499 means that the client left, which says nothing about the repair.
      - alert: PostelRepairsRejected
        expr: |
          sum by (job, route) (rate(postel_responses_total{outcome="repaired", code=~"[45]..", code!="499"}[10m]))
            / sum by (job, route) (rate(postel_responses_total{outcome="repaired", code!="499"}[10m])) > 0.1
          and
          sum by (job, route) (increase(postel_responses_total{outcome="repaired", code=~"[45]..", code!="499"}[10m])) >= 5
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The upstream rejects {{ $value | humanizePercentage }} of repaired requests on route {{ $labels.route }}"

      # A second try that fails costs the upstream a request, and helps nobody.
      - alert: PostelRescuesFailing
        expr: |
          sum by (job, rule, route) (increase(postel_rescues_total{result="rejected"}[1h])) >= 20
          unless
          sum by (job, rule, route) (increase(postel_rescues_total{result="accepted"}[1h])) > 0
        for: 10m
        labels:
          severity: info
        annotations:
          summary: "No second try with {{ $labels.rule }} on route {{ $labels.route }} has worked for an hour"

      - alert: PostelFailingClient
        expr: sum by (job, client, method, path) (postel_failing_client_requests) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.client }} fails on {{ $labels.method }} {{ $labels.path }}, where other clients succeed"

      # The test for removing Postel: it has been watched for 14 days, it serves requests, and no replica has repaired
      # or rescued one in that time. Counters cannot tell, because increase() misses a series' first count.
      - alert: PostelNoLongerNeeded
        expr: |
          sum by (job) (increase(postel_responses_total{code=~"[23].."}[1d])) > 0
          and count by (job) (postel_connections offset 14d)
          unless max by (job) (max_over_time(postel_repair_last_seen_timestamp_seconds[14d])) > time() - 14 * 86400
        labels:
          severity: info
        annotations:
          summary: "No request to {{ $labels.job }} has been repaired for 14 days"

      - alert: PostelCertificateExpiring
        expr: postel_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The certificate {{ $labels.file }} on {{ $labels.instance }} has under 14 days left"

      - alert: PostelReloadFailed
        expr: postel_last_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused a new {{ $labels.source }} and serves the old one"

      # The second half catches a series' first count, which increase() misses. A request that is "unfinished" was
      # never sent to its end, so no setting would have kept more of it.
      - alert: PostelKeepMissing
        expr: |
          increase(postel_keep_missed_total{reason!="unfinished"}[15m]) > 0
          or
          (postel_keep_missed_total{reason!="unfinished"} > 0 unless postel_keep_missed_total offset 15m)
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not keep lost requests on route {{ $labels.route }}: {{ $labels.reason }}"

      # Waiting for a turn is no loss, so only refused requests and closed connections count.
      - alert: PostelMemoryFull
        expr: |
          sum by (job, instance) (
            increase(postel_refusals_total{reason="memory-full"}[10m])
            or
            increase(postel_connections_shed_total{limit="memory"}[10m])
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} turns clients away to stay within its memory limit"
