apiVersion: apps/v1
kind: Deployment
metadata:
  name: any # kustomization.yaml chooses by label
spec:
  template:
    metadata:
      labels: { postel: sidecar }
    spec:
      terminationGracePeriodSeconds: 67 # the 37 of values.yaml, and the 30 that your containers had by default
      initContainers:
        - name: postel
          image: postel:1.0.0
          restartPolicy: Always # this makes it a sidecar
          args: [--config, /etc/postel/postel.yaml]
          env:
            - { name: POSTEL_LISTEN, value: "0.0.0.0:18080" } # not 8080, which your container may have
            - { name: POSTEL_ADMIN, value: "0.0.0.0:9464" } # the kubelet and Prometheus come from outside the pod
          ports:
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
            - { name: postel-data, mountPath: /var/lib/postel } # for a capture file
      volumes:
        - name: postel
          configMap: { name: postel }
        - name: postel-data
          emptyDir: {}
