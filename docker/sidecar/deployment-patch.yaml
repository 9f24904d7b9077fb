# Adds Postel to a Deployment of yours, on Kubernetes 1.30 and later. Set the image, Redis and your container's name.
# See "Without kustomize" in docs/deployment.md. ../kubernetes.yaml explains the order in which the containers stop.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app # yours
spec:
  template:
    metadata:
      labels: { postel: sidecar }
    spec:
      terminationGracePeriodSeconds: 67 # the 37 below, and the 30 that your container had by default
      initContainers:
        - name: postel
          image: postel:1.0.0
          restartPolicy: Always # this makes it a sidecar
          args: [--config, /etc/postel/postel.yaml]
          env:
            - { name: POSTEL_LISTEN, value: "0.0.0.0:18080" } # not 8080, which your container may have
            # The replicas pool their findings here, and keep them over a rollout. Take a password from a Secret.
            - { name: POSTEL_STATE, value: "redis://redis:6379/0" }
            - { name: POSTEL_STATE_KEY, value: app }
          ports:
            - { name: postel, containerPort: 18080 }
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
            limits: { memory: 256Mi } # Postel reads this limit and stays within it
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: postel, mountPath: /etc/postel, readOnly: true }
      containers:
        - name: app # yours
          # If it has a preStop hook already, delete these lines and make that hook wait as long.
          lifecycle:
            preStop:
              sleep: { seconds: 37 }
      volumes:
        - name: postel
          configMap: { name: app-postel }
