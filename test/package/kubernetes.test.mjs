// The shipped manifest, and the patches as kubectl applies them to a user's own files. No cluster is contacted.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { z } from 'zod'
import { shortfallOf } from '../../dist/config/memory.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { must, needs, ROOT, scratch, which } from '../support/processes.mjs'
import { guardsPods, keepToSchemas, objectsIn, read } from './manifests.mjs'

const SIDECAR = join(ROOT, 'docker/sidecar')
const [podMonitor] = read(SIDECAR, 'podmonitor.yaml')
const whole = (quantity) => Number.parseInt(quantity, 10)

function fitsTogether(t, objects) {
  keepToSchemas(t, objects)
  const [configMap, deployment, service] = ['ConfigMap', 'Deployment', 'Service'].map((kind) =>
    objects.find((one) => one.kind === kind),
  )
  const { metadata, spec } = deployment.spec.template
  const sidecar = spec.initContainers.find(({ name }) => name === 'postel')
  t.equal(sidecar.restartPolicy, 'Always')

  const [{ name, mountPath, subPath }] = sidecar.volumeMounts
  t.equal(spec.volumes.find((one) => one.name === name).configMap.name, configMap.metadata.name)
  const config = sidecar.args[1].replace(mountPath, scratch(t, configMap.data))
  const env = Object.fromEntries((sidecar.env ?? []).map((one) => [one.name, one.value]))
  const { settings, warnings } = loadSettings({ config }, env)
  t.strictSame(warnings, [], 'Postel knows each variable')
  const { admin, limits, listen, timeouts, watch } = settings
  t.strictSame([watch, subPath], [true, undefined], 'an edit of the ConfigMap is taken up')

  t.has(metadata.labels, podMonitor.spec.selector.matchLabels)
  const scraped = sidecar.ports.find((port) => port.name === podMonitor.spec.podMetricsEndpoints[0].port).containerPort
  const probed = ['startup', 'readiness', 'liveness'].map((kind) => sidecar[`${kind}Probe`].httpGet.port)
  for (const port of [...probed, scraped, metadata.annotations?.['prometheus.io/port'] ?? scraped])
    t.equal(`0.0.0.0:${port}`, admin)
  t.equal(String(service.spec.ports.find(({ port }) => port === 80).targetPort), listen.split(':')[1])
  const [requested, limit] = [sidecar.resources.requests, sidecar.resources.limits].map(({ memory }) => whole(memory))
  t.equal(limits.memory, undefined, "the container's limit is the only one")
  t.equal(shortfallOf({ bytes: limit * 2 ** 20 }, settings.workers), undefined, 'and is enough')
  t.ok(limit <= 4 * requested, 'a LimitRange of 4 to 1 takes it')

  const [, delay] = /^postel drain --after (\d+)s$/.exec(sidecar.lifecycle.preStop.exec.command.join(' '))
  const applicationStops = spec.containers.find((one) => one.name === 'app').lifecycle.preStop.sleep.seconds
  t.ok(whole(delay) + whole(timeouts.drain) < applicationStops, 'Postel has stopped before the application does')
  t.ok(applicationStops < spec.terminationGracePeriodSeconds)
}

t.test('the manifest agrees with its config, and stops in the right order', async (t) => {
  const objects = read(ROOT, 'docker/kubernetes.yaml')
  fitsTogether(t, objects)
  guardsPods(t, objects, 8080)
})

t.test("the manifests name the package's version", async (t) => {
  const [{ version }] = read(ROOT, 'package.json')
  for (const file of ['kubernetes.yaml', 'sidecar/deployment-patch.yaml', 'kustomize/sidecar/sidecar.yaml']) {
    const { spec } = read(ROOT, 'docker', file).find(({ kind }) => kind === 'Deployment')
    t.equal(spec.template.spec.initContainers[0].image, `postel:${version}`, file)
  }
})

t.test('the PodMonitor keeps to its schema', async (t) => {
  // The keys that it uses, as the Prometheus Operator's CRD types them. Look a new one up there before it is added.
  const schema = z.strictObject({
    apiVersion: z.literal('monitoring.coreos.com/v1'),
    kind: z.literal('PodMonitor'),
    metadata: z.strictObject({ name: z.string().regex(/^[a-z\d]([-a-z\d]*[a-z\d])?$/) }),
    spec: z.strictObject({
      selector: z.strictObject({ matchLabels: z.record(z.string(), z.string()) }),
      podMetricsEndpoints: z.array(z.strictObject({ port: z.string(), path: z.string() })),
    }),
  })
  t.error(schema.safeParse(podMonitor).error)
})

const OWN_POD = {
  initContainers: [{ name: 'migrate', image: 'shop:2' }],
  containers: [
    { name: 'logs', image: 'logs:1' },
    { name: 'app', image: 'shop:2', ports: [{ name: 'http', containerPort: 8000 }], env: [{ name: 'A', value: 'b' }] },
  ],
  volumes: [{ name: 'cache', emptyDir: {} }],
}
const labels = { app: 'shop' }
const METRICS_PORT = { name: 'metrics', port: 9100, protocol: 'TCP' }
const OWN = {
  deployment: {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { name: 'app' },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: OWN_POD } },
  },
  service: {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name: 'app' },
    spec: { selector: labels, ports: [{ name: 'http', port: 80, protocol: 'TCP', targetPort: 'http' }, METRICS_PORT] },
  },
}

const WAYS = {
  'kubectl patch': async (kubectl) => {
    const patch = (kind, ...flags) =>
      kubectl('patch', '--local', '-f', `${kind}.json`, '--patch-file', `${kind}-patch.yaml`, '-o', 'yaml', ...flags)
    return (
      await Promise.all([patch('deployment'), patch('service', '--type', 'json'), read(SIDECAR, 'config.yaml')])
    ).flat()
  },
  'kubectl kustomize': (kubectl) => kubectl('kustomize', '.'),
}

for (const [way, apply] of Object.entries(WAYS)) {
  t.test(
    `${way} adds the sidecar, and keeps what was there`,
    needs({ 'kubernetes-client': which('kubectl') }),
    async (t) => {
      const cwd = scratch(t, {
        'deployment.json': JSON.stringify(OWN.deployment),
        'service.json': JSON.stringify(OWN.service),
        'kustomization.yaml': JSON.stringify({
          resources: ['deployment.json', 'service.json', 'config.yaml'],
          patchesStrategicMerge: ['deployment-patch.yaml'],
          patchesJson6902: [{ target: { version: 'v1', kind: 'Service', name: 'app' }, path: 'service-patch.yaml' }],
        }),
        kubeconfig: '',
      })
      cpSync(SIDECAR, cwd, { recursive: true })
      const env = { KUBECONFIG: join(cwd, 'kubeconfig'), HOME: cwd }
      const objects = await apply(async (...args) => objectsIn(await must('kubectl', args, { cwd, env })))
      fitsTogether(t, objects)
      const specOf = (kind) => objects.find((one) => one.kind === kind).spec
      const { metadata, spec } = specOf('Deployment').template
      t.has(metadata.labels, labels)
      for (const [list, items] of Object.entries(OWN_POD)) {
        for (const item of items)
          t.hasStrict(
            spec[list].find(({ name }) => name === item.name),
            item,
          )
        t.equal(spec[list].length, items.length + (list === 'containers' ? 0 : 1))
      }
      t.strictSame(specOf('Service').ports, [{ ...OWN.service.spec.ports[0], targetPort: 18080 }, METRICS_PORT])
    },
  )
}
