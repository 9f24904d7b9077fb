# The admin port has no authentication, so only Prometheus may reach it. Every port that is not listed here is closed.
# Policies add up. If your pods have one already, leave this out, and add the admin port's rule to yours.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: postel
spec:
  podSelector:
    matchLabels: { postel: sidecar }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 18080 }]
    - ports: [{ port: 9464 }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring } # where your Prometheus runs
