# What the sidecar of deployment-patch.yaml reads. Postel takes up an edit once the kubelet has delivered it.
apiVersion: v1
kind: ConfigMap
metadata:
  name: app-postel
data:
  postel.yaml: |
    upstream: http://127.0.0.1:8000 # your container's port
    trustedProxies: [10.244.0.0/16] # where the Ingress controller's pods are
    admin: 0.0.0.0:9464 # the kubelet and Prometheus come from outside the pod
    watch: true
    timeouts:
      drain: 25s
