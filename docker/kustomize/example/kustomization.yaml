# An application of yours, with Postel added. See "Kubernetes" in docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [app.yaml]

components:
  - ../sidecar
  - ../network-policy
  - ../disruption-budget

configMapGenerator:
  - name: postel
    files: [postel.yaml]
    # With a hash in its name, each edit would replace the pods, and their capture files would be lost.
    options: { disableNameSuffixHash: true }

images:
  - { name: postel, newName: registry.example.com/postel } # where you pushed it
