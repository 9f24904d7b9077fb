# Leave this out if your pods have a budget already: Kubernetes refuses to evict a pod that has two.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: postel
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { postel: sidecar }
