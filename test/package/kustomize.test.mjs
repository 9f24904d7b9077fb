// The kustomize components, as kubectl builds them over a user's own manifests. No cluster is contacted.
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { stringify } from 'yaml'
import { loadSettings } from '../../dist/config/sources/load.js'
import { needs, ROOT, run, scratch, which } from '../support/processes.mjs'
import { guardsPods, keepToSchemas, objectsIn, read, specOf } from './manifests.mjs'

const KUSTOMIZE = join(ROOT, 'docker/kustomize')
const versions = which('kubectl') && (await run('kubectl', ['version', '--client'])).stdout
const withKubectl = needs({ 'kubectl with kustomize 5': Number(/Kustomize Version: v(\d+)/.exec(versions)?.[1]) >= 5 })
const ownObjects = () => read(KUSTOMIZE, 'example/app.yaml')
const podOf = (objects) => specOf(objects, 'Deployment').template.spec

/** Builds the example, with these objects in place of its application, and these keys added to its kustomization. */
async function build(t, own = ownObjects(), more = {}) {
  const cwd = scratch(t, { kubeconfig: '' })
  cpSync(KUSTOMIZE, cwd, { recursive: true })
  const [kustomization] = read(cwd, 'example/kustomization.yaml')
  writeFileSync(join(cwd, 'example/kustomization.yaml'), stringify({ ...kustomization, ...more }))
  writeFileSync(join(cwd, 'example/app.yaml'), own.map((one) => stringify(one)).join('---\n'))
  const env = { KUBECONFIG: join(cwd, 'kubeconfig'), HOME: cwd }
  const { code, stdout, stderr } = await run('kubectl', ['kustomize', 'example'], { cwd, env })
  return { code, stderr, objects: objectsIn(stdout) }
}

/** The number to which a Service sends in this pod, as Kubernetes finds it. */
const targetIn = ({ containers }, service) =>
  containers.flatMap(({ ports = [] }) => ports).find(({ name }) => name === service.ports[0].targetPort).containerPort

t.test('the example', withKubectl, async (t) => {
  const { objects, stderr } = await build(t)
  t.equal(stderr, '')
  keepToSchemas(t, objects)
  const pod = podOf(objects)
  const [sidecar] = pod.initContainers
  const configMap = objects.find(({ kind }) => kind === 'ConfigMap')
  t.equal(pod.volumes.find(({ name }) => name === 'postel').configMap.name, configMap.metadata.name)
  const config = sidecar.args[1].replace('/etc/postel', scratch(t, configMap.data))
  const env = Object.fromEntries(sidecar.env.map(({ name, value }) => [name, value]))
  const { settings, warnings } = loadSettings({ config }, env)
  t.strictSame([warnings, settings.state, settings.admin], [[], undefined, '0.0.0.0:9464'], 'it needs no Redis')
  const writable = sidecar.volumeMounts.find(({ readOnly }) => !readOnly)
  t.ok(settings.capture.file.startsWith(`${writable.mountPath}/`), 'the capture file can be written')

  const service = specOf(objects, 'Service')
  t.strictSame(service, specOf(ownObjects(), 'Service'), 'the Service is as it was')
  t.equal(`0.0.0.0:${targetIn(pod, service)}`, settings.listen, 'it reaches Postel in a pod with the sidecar')
  t.equal(targetIn(podOf(ownObjects()), service), 8000, 'and the application in a pod without, as after an undo')
  // kubectl merges ports by number, and removes none that an undo has brought back.
  const merged = [podOf(ownObjects()), pod].flatMap(({ containers }) => containers[0].ports)
  const names = new Map(merged.map(({ containerPort, name }) => [containerPort, name]))
  t.equal(new Set(names.values()).size, names.size, 'applied again after an undo, no two ports have one name')
  guardsPods(t, objects, targetIn(pod, service))

  // kubernetes.test.mjs checks that the patch's probes and hooks fit together.
  const patched = podOf(read(ROOT, 'docker/sidecar/deployment-patch.yaml'))
  for (const key of [
    'restartPolicy',
    'resources',
    'startupProbe',
    'readinessProbe',
    'livenessProbe',
    'lifecycle',
    'securityContext',
  ])
    t.strictSame(sidecar[key], patched.initContainers[0][key], key)
  t.strictSame(pod.containers[0].lifecycle, patched.containers[0].lifecycle)
  t.equal(pod.terminationGracePeriodSeconds, patched.terminationGracePeriodSeconds)
})

t.test('it keeps what was there, and leaves a Deployment without the label alone', withKubectl, async (t) => {
  const own = ownObjects()
  const worker = { ...ownObjects()[0], metadata: { name: 'worker' } }
  const postStart = { exec: { command: ['warm'] } }
  const logs = { name: 'logs', image: 'logs:1', ports: [{ name: 'metrics', containerPort: 9100 }] }
  const migrate = { name: 'migrate', image: 'shop:2' }
  const cache = { name: 'cache', emptyDir: {} }
  podOf(own).containers.unshift({ ...logs, lifecycle: { postStart } }, { name: 'portless', image: 'a:1' })
  Object.assign(podOf(own), { initContainers: [migrate], volumes: [cache] })
  const { objects } = await build(t, [...own, worker])
  const { containers, initContainers, volumes } = podOf(objects)
  t.strictSame(containers[0], {
    ...logs,
    ports: [...logs.ports, { name: 'http', containerPort: 18080 }],
    lifecycle: { postStart, preStop: { sleep: { seconds: 37 } } },
  })
  t.strictSame(containers[2].ports, [{ name: 'postel-upstream', containerPort: 8000 }])
  t.strictSame([initContainers.at(-1), volumes.at(-1)], [migrate, cache])
  t.strictSame(
    objects.find(({ metadata }) => metadata.name === 'worker'),
    worker,
  )
})

t.test('the first container need have no port', withKubectl, async (t) => {
  const own = ownObjects()
  podOf(own).containers.unshift({ name: 'portless', image: 'a:1' })
  const { objects } = await build(t, own)
  t.equal(targetIn(podOf(objects), specOf(objects, 'Service')), 18080)
})

t.test('manifests that would pass Postel by do not build', withKubectl, async (t) => {
  const [byNumber, unnamed] = [ownObjects(), ownObjects()]
  specOf(byNumber, 'Service').ports[0].targetPort = 8000
  podOf(unnamed).containers[0].ports[0].name = 'web'
  t.match(await build(t, byNumber), { code: 1, stderr: /targetPort=http/ })
  t.match(await build(t, unnamed), { code: 1, stderr: /name=http/ })
})

t.test("a patch of the user's own has the last word", withKubectl, async (t) => {
  const own = ownObjects()
  const exec = { command: ['sh', '-c', 'sleep 37; flush'] }
  podOf(own).containers[0].lifecycle = { preStop: { exec } }
  const patch = stringify([
    { op: 'remove', path: '/spec/template/spec/containers/0/lifecycle/preStop/sleep' },
    { op: 'replace', path: '/spec/template/spec/terminationGracePeriodSeconds', value: 300 },
  ])
  const { objects } = await build(t, own, { patches: [{ target: { kind: 'Deployment' }, patch }] })
  t.strictSame(podOf(objects).containers[0].lifecycle, { preStop: { exec } })
  t.equal(podOf(objects).terminationGracePeriodSeconds, 300)
})
