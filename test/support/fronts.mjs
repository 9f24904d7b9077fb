// The shipped set-ups in config/, run as they are but for their ports, file paths and user.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { certificate } from './certificates.mjs'
import { freePort } from './ports.mjs'
import { postel } from './postel.mjs'
import { needs, ROOT, scratch, which } from './processes.mjs'
import { configured, nginxCommand, nginxTempPaths } from './servers.mjs'
import { accepts, eventually, LOOPBACK } from './wire.mjs'

const shipped = (...path) => readFileSync(join(ROOT, 'config', ...path), 'utf8')

function replaced(text, changes) {
  return changes.reduce((result, [from, to]) => {
    if (!result.includes(from)) throw new Error(`the shipped file no longer has "${from}"`)
    return result.replace(from, to)
  }, text)
}

const FRONTS = {
  haproxy: {
    file: 'haproxy.cfg',
    tools: () => ({ haproxy: which('haproxy') }),
    changes: (t, { plain, secure, own }) => [
      ['  user haproxy\n  group haproxy\n', ''],
      ['bind :80\n', `bind ${plain}\n`],
      ['bind :443 ', `bind ${secure} `],
      ['/etc/haproxy/site.pem', join(scratch(t, { 'site.pem': `${own.cert}${own.key}` }), 'site.pem')],
    ],
    command: (file) => [which('haproxy'), '-db', '-f', file],
  },
  nginx: {
    file: 'nginx.conf',
    tools: () => ({
      nginx: which('nginx'),
      'libnginx-mod-stream': existsSync('/etc/nginx/modules-enabled/50-mod-stream.conf'),
    }),
    changes: (_, { plain, secure, own, folder }) => [
      ['user www-data;', `daemon off; master_process off; pid ${folder}/pid;`],
      ['listen 80;', `listen ${plain};`],
      ['listen 443 ', `listen ${secure} `],
      ['/etc/nginx/site.pem', own.files.cert],
      ['/etc/nginx/site.key', own.files.key],
      ['\nhttp {', `\nhttp { access_log off; ${nginxTempPaths(folder)}`],
    ],
    command: nginxCommand,
  },
}

export const withFront = (name) => needs({ openssl: which('openssl'), ...FRONTS[name].tools() })

/** Starts a front and its Postel before `application`. */
export async function front(t, name, application) {
  const { file, changes, command } = FRONTS[name]
  const ports = { 8000: application.port }
  for (const port of [443, 8080, 8081, 8082, 8090]) ports[port] = await freePort()
  const moved = (text) => text.replace(/127\.0\.0\.1:(80\d\d)\b/g, (_, port) => `${LOOPBACK}:${ports[port]}`)
  const own = await certificate(t)
  const { upstream, ...settings } = parse(moved(shipped(name, 'postel.yaml')))
  const proxy = await postel(t, { url: upstream }, { listen: undefined, ...settings })
  const secure = `${LOOPBACK}:${ports[443]}`
  const configFor = (plain, folder) => replaced(moved(shipped(name, file)), changes(t, { plain, secure, own, folder }))
  const { port } = await configured(t, configFor, command)
  await eventually(() => accepts(ports[8090]))
  return { proxy, ca: own.cert, ports: { http: port, https: ports[443] }, defaultHost: settings.defaultHost }
}
