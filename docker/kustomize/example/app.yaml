# Stands for your own manifests. The component needs the four marked lines.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
  labels: { postel: sidecar } # needed
spec:
  replicas: 2
  selector:
    matchLabels: { app: shop }
  template:
    metadata:
      labels: { app: shop }
    spec:
      containers:
        - name: shop
          image: shop:2
          ports:
            - { name: http, containerPort: 8000 } # needed: this name
          readinessProbe:
            tcpSocket: { port: 8000 } # by number, or it would probe Postel
---
apiVersion: v1
kind: Service
metadata:
  name: shop
  labels: { postel: sidecar } # needed
spec:
  selector: { app: shop }
  ports:
    - { port: 80, targetPort: http } # needed: the name, and not the number
