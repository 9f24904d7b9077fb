# For the Prometheus Operator. Add the labels that your Prometheus selects PodMonitors by.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: postel
spec:
  selector:
    matchLabels: { postel: sidecar }
  podMetricsEndpoints:
    - { port: postel-admin, path: /metrics }
