# What kustomization.yaml copies into your Deployment. This object is not sent to the cluster.
apiVersion: postel.local/v1
kind: PostelValues
metadata:
  name: postel
  annotations: { config.kubernetes.io/local-config: "true" }
port: { name: http, containerPort: 18080 }
upstreamPortName: postel-upstream
# Your containers wait this long before they stop, so that Postel has drained. ../../kubernetes.yaml explains the order.
sleep: { seconds: 37 }
