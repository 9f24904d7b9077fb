// What the tests of the Kubernetes files share.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Deployment } from 'kubernetes-models/apps/v1/Deployment'
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1/NetworkPolicy'
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1/PodDisruptionBudget'
import { ConfigMap } from 'kubernetes-models/v1/ConfigMap'
import { Service } from 'kubernetes-models/v1/Service'
import { parseAllDocuments } from 'yaml'

const MODELS = { ConfigMap, Deployment, NetworkPolicy, PodDisruptionBudget, Service }

export const objectsIn = (text) => parseAllDocuments(text).map((one) => one.toJS())
export const read = (...path) => objectsIn(readFileSync(join(...path), 'utf8'))
export const specOf = (objects, kind) => objects.find((one) => one.kind === kind).spec

export function keepToSchemas(t, objects) {
  for (const one of objects) t.doesNotThrow(() => new MODELS[one.kind](one).validate(), `the ${one.kind}'s schema`)
}

/** The budget and the policy select the Deployment's pods, and the policy opens only `port` to everyone. */
export function guardsPods(t, objects, port) {
  const { labels } = specOf(objects, 'Deployment').template.metadata
  const { podSelector, ingress } = specOf(objects, 'NetworkPolicy')
  t.has(labels, specOf(objects, 'PodDisruptionBudget').selector.matchLabels)
  t.has(labels, podSelector.matchLabels)
  const [open, admin, ...others] = ingress
  t.strictSame([open, others], [{ ports: [{ port }] }, []])
  t.match(admin, { ports: [{ port: 9464 }], from: [{ namespaceSelector: { matchLabels: Object } }] })
}
