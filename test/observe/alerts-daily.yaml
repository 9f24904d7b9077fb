# Tests that span a day. They are apart from alerts.yaml so that the rules can be evaluated less often.
rule_files: [../../config/alerts.yaml]
evaluation_interval: 10m

tests:
  - name: a client fires when its rejections begin or rise; steady ones, a few, and those that no repair helps do not
    interval: 5m
    input_series:
      - { series: 'postel_rejections_total{job="p", client="New/1", code="400"}', values: _x300 1+10x12 }
      - { series: 'postel_rejections_total{job="p", client="Robot/2", code="404"}', values: 0+1x300 320+20x11 }
      - { series: 'postel_rejections_total{job="p", client="Steady/1", code="400"}', values: 0+50x312 }
      - { series: 'postel_rejections_total{job="p", client="Few/1", code="400"}', values: _x300 1+1x12 }
      - { series: 'postel_rejections_total{job="p", client="Shop/1", code="401"}', values: _x300 1+50x12 }
      - { series: 'postel_rejections_total{job="p", client="Shop/1", code="502"}', values: _x300 1+50x12 }
      - { series: 'postel_rejections_total{job="p", client="Chrome/140", code="404"}', values: _x300 1+50x12 }
      - { series: 'postel_rejections_total{job="p", client="Googlebot/2.1", code="404"}', values: _x300 1+50x12 }
    alert_rule_test:
      - { eval_time: 1495m, alertname: PostelRejectionsRising, exp_alerts: [] }
      - eval_time: 1530m
        alertname: PostelRejectionsRising
        exp_alerts:
          - exp_labels: { severity: warning, job: p, client: New/1 }
            exp_annotations: { summary: New/1 is rejected over three times as often as usual }
          - exp_labels: { severity: warning, job: p, client: Robot/2 }
            exp_annotations: { summary: Robot/2 is rejected over three times as often as usual }
