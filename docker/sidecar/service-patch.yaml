# Sends your Service's traffic to Postel. Apply it once every pod has the sidecar.
# A JSON patch, because kustomize's merge turns the number into text where the old value was quoted.
- { op: test, path: /spec/ports/0/port, value: 80 } # 0 is the place in your list of the port that the Ingress names
- { op: add, path: /spec/ports/0/targetPort, value: 18080 } # older clusters do not find a sidecar's port by its name
