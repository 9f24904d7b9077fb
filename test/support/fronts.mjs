// The shipped set-ups in config/, run as they are but for their ports, file paths and user.
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import http2 from 'node:http2'
import net from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import tls from 'node:tls'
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
    return result.replaceAll(from, to)
  }, text)
}

const FRONTS = {
  haproxy: {
    file: 'haproxy.cfg',
    tools: () => ({ haproxy: which('haproxy') }),
    changes: (t, { plain, secure, own }) => [
      ['log /dev/log', 'log stdout format raw'],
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

/** The change that the shipped nginx.conf offers to a site that serves plain HTTP too. */
export const WITHOUT_REDIRECT = [
  [/^ {2}server \{\n.*was: listen 80\n.*\n {2}\}\n/m.exec(shipped('nginx', 'nginx.conf'))[0], ''],
  ['listen 127.0.0.1:8092 ssl;', 'listen 127.0.0.1:8091; listen 127.0.0.1:8092 ssl;'],
]

/**
 * Starts a front and its Postel before `application`. `edits` are an operator's changes to the front's file, `settings`
 * are added to Postel's, and `wrap` may put another command before the front's.
 */
export async function front(t, name, application, { edits = [], settings, wrap = (command) => command } = {}) {
  const { file, changes, command } = FRONTS[name]
  const ports = { 8000: application.port }
  for (const port of [443, 8080, 8081, 8082, 8090, 8091, 8092]) ports[port] = await freePort()
  const moved = (text) => text.replace(/127\.0\.0\.1:(80\d\d)\b/g, (_, port) => `${LOOPBACK}:${ports[port]}`)
  const own = await certificate(t)
  const { upstream, ...given } = parse(moved(shipped(name, 'postel.yaml')))
  const proxy = await postel(t, { url: upstream }, { listen: undefined, ...given, ...settings })
  const secure = `${LOOPBACK}:${ports[443]}`
  const edited = moved(replaced(shipped(name, file), edits))
  const configFor = (plain, folder) => replaced(edited, changes(t, { plain, secure, own, folder }))
  const server = await configured(t, configFor, (path) => wrap(command(path)))
  await eventually(() => accepts(ports[8090]))
  return {
    proxy,
    server,
    ca: own.cert,
    ports: { http: server.port, https: ports[443] },
    defaultHost: given.defaultHost,
  }
}

export const CLIENT = '127.0.0.9'
let clients = 0
/** The options of `connect` for an address that no front has seen. */
export const newClient = () => ({ localAddress: `127.1.${++clients >> 8}.${clients & 255}` })

/** A client's socket to a front. */
export function connect({ ports, ca }, scheme, options) {
  const from = { port: ports[scheme], host: LOOPBACK, localAddress: CLIENT, ...options }
  return scheme === 'https' ? tls.connect({ ca, ...from }) : net.connect(from)
}

/** One GET over HTTP/2. It gives the answer's fields, `:status` among them, and its `body`. */
export async function overHttp2(site, path, fields, options) {
  const createConnection = () => connect(site, 'https', { ALPNProtocols: ['h2', 'http/1.1'], ...options })
  const session = http2.connect('https://app.test', { createConnection })
  const stream = session.request({ ':path': path, ...fields })
  const [response] = await once(stream, 'response')
  const body = await text(stream)
  session.destroy()
  return { ...response, body }
}
