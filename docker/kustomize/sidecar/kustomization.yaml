# Adds Postel to each Deployment with the label "postel: sidecar", on Kubernetes 1.30 and later. ../example shows its use.
#
# The Service is not changed. It names its target port, "http", and each pod says which number that is: Postel's in a
# pod with the sidecar, and the application's in one without. So a rollout or its undoing never leaves a dead port.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources: [values.yaml]

patches:
  - path: sidecar.yaml
    target: { kind: Deployment, labelSelector: postel=sidecar }

replacements:
  # The application's port stays in the list, under another name. kubectl merges ports by their number, so if this one
  # were left out, an apply after "rollout undo" would make two that are named "http", and be refused.
  - source: { kind: PostelValues, fieldPath: upstreamPortName }
    targets:
      - select: { kind: Deployment, labelSelector: postel=sidecar }
        fieldPaths: ["spec.template.spec.containers.*.ports.[name=http].name"]

  # Postel's port is listed on the first container, since older clusters do not find a sidecar's port by its name.
  - source: { kind: PostelValues, fieldPath: port }
    targets:
      - select: { kind: Deployment, labelSelector: postel=sidecar }
        fieldPaths: ["spec.template.spec.containers.0.ports.[name=http]"]
        options: { create: true }

  # This changes nothing. It fails the build if the Service names its target by number, and so would pass Postel by.
  - source: { kind: PostelValues, fieldPath: port.name }
    targets:
      - select: { kind: Service, labelSelector: postel=sidecar }
        fieldPaths: ["spec.ports.[targetPort=http].targetPort"]

  - source: { kind: PostelValues, fieldPath: sleep }
    targets:
      - select: { kind: Deployment, labelSelector: postel=sidecar }
        fieldPaths: ["spec.template.spec.containers.*.lifecycle.preStop.sleep"]
        options: { create: true }
