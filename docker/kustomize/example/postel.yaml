upstream: http://127.0.0.1:8000 # your container's port
trustedProxies: [10.244.0.0/16] # where the Ingress controller's pods are
watch: true # an edit needs no restart
capture: { file: /var/lib/postel/lost.jsonl, maxSize: 256MiB }
# To pool the replicas' findings, and keep them over a rollout:
# state: redis://redis:6379/0
