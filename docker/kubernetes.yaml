# An application with Postel as a native sidecar, for Kubernetes 1.30 and later. Set the two images.
# To add Postel to a Deployment that you have, see kustomize/example.
apiVersion: v1
kind: ConfigMap
metadata:
  name: app-postel
data:
  postel.yaml: |
    upstream: http://127.0.0.1:8000
    admin: 0.0.0.0:9464 # the kubelet and Prometheus come from outside the pod
    watch: true # an edit of this ConfigMap needs no restart
    timeouts:
      drain: 25s
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app, postel: sidecar }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      # Kubernetes stops a sidecar after the application, but a proxy in front must stop first.
      # Both preStop hooks start at once, and they set the order:
      #    0 s  the pod leaves the Service; all keeps serving while the load balancer finds out
      #   10 s  Postel's hook tells it to drain, which takes up to timeouts.drain
      #   37 s  the application gets SIGTERM, with nothing in flight
      terminationGracePeriodSeconds: 50
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: postel
          image: postel:1.0.0
          restartPolicy: Always # this makes it a sidecar
          args: [--config, /etc/postel/postel.yaml]
          ports:
            - { name: proxy, containerPort: 8080 }
            - { name: postel-admin, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /readyz, port: 9464 }
            periodSeconds: 1
            failureThreshold: 30
          readinessProbe:
            httpGet: { path: /readyz, port: 9464 }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: 9464 }
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                command: [postel, drain, --after, 10s]
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 256Mi } # Postel reads this limit and stays within it: see "Scaling" in docs/deployment.md
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts: # the folder, because a subPath never changes
            - { name: postel, mountPath: /etc/postel, readOnly: true }
            - { name: postel-data, mountPath: /var/lib/postel } # for a capture file
      containers:
        - name: app
          image: app:1.0.0 # yours, listening on port 8000
          readinessProbe:
            tcpSocket: { port: 8000 }
            periodSeconds: 5
          lifecycle:
            preStop:
              sleep: { seconds: 37 }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        - name: postel
          configMap: { name: app-postel }
        - name: postel-data
          emptyDir: {}
---
# Check that your cloud makes a TCP balancer for this, not an HTTP one. See "Placement" in docs/deployment.md.
apiVersion: v1
kind: Service
metadata:
  name: app
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local # keeps the client's address
  selector: { app: app }
  ports:
    - { name: tcp, protocol: TCP, port: 80, targetPort: 8080 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: app
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: app }
---
# The admin port has no authentication. This also closes the application's own port, so that nobody passes Postel by.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: app
spec:
  podSelector:
    matchLabels: { app: app }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080 }]
    - ports: [{ port: 9464 }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring } # where your Prometheus runs
