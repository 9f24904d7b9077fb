// The proxies that are compared, each on core 0 with keep-alive to the upstream and no access log.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { front } from '../test/support/fronts.mjs'
import { BIN } from '../test/support/postel.mjs'
import { must, ROOT, scratch, which } from '../test/support/processes.mjs'
import { configured, nginxCommand, nginxConfig } from '../test/support/servers.mjs'

export const onCore = (core, command) => ['taskset', '-c', String(core), ...command]
const KEEP_ALIVE = 'access_log off; keepalive_requests 1000000000;'

/** P-256, so that the figures are not those of each proxy's RSA. HAProxy looks for the key at this very name. */
export async function makeCertificate(scope) {
  const cert = join(scratch(scope), 'cert.pem')
  const key = `${cert}.key`
  const curve = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes']
  await must('openssl', ['req', '-x509', ...curve, '-subj', '/CN=app.test', '-keyout', key, '-out', cert])
  return { cert, key }
}

/** The fixed-answer upstream. It shares core 1 with wrk. */
export function startUpstream(scope) {
  const config = (address, folder) => {
    writeFileSync(join(folder, 'large'), Buffer.alloc(2 ** 20, 'x'))
    const small = `return 200 '{"ok":true}';`
    const locations = `
      location / { ${small} }
      location /closing/ { keepalive_timeout 0; ${small} }
      location /strict/ { if ($http_postel_rescue = "") { return 400 '{"ok":false}'; } ${small} }
      location = /large { root ${folder}; sendfile on; }`
    return nginxConfig(folder, `${KEEP_ALIVE} server { listen ${address} backlog=4096; ${locations} }`)
  }
  return configured(scope, config, (file) => onCore(1, nginxCommand(file)))
}

const nginx = ({ upstream, tls }, address, folder) =>
  nginxConfig(
    folder,
    `${KEEP_ALIVE}
    upstream app { server 127.0.0.1:${upstream.port}; keepalive 1024; keepalive_requests 1000000000; }
    server {
      listen ${address} backlog=4096 ${tls ? 'ssl' : ''};
      ${tls ? `ssl_certificate ${tls.cert}; ssl_certificate_key ${tls.key}; ssl_protocols TLSv1.2 TLSv1.3;` : ''}
      location / {
        proxy_pass http://app;
        proxy_http_version 1.1;
        proxy_buffer_size 64k;
        proxy_buffers 32 64k;
        proxy_set_header Connection "";
        proxy_set_header X-Forwarded-For $remote_addr;
      }
    }`,
  )

const haproxy = ({ upstream, tls }, address) =>
  `
  global
    nbthread 1
    maxconn 4000
  listen front
    mode http
    option forwardfor
    http-reuse always
    timeout connect 5s
    timeout client 60s
    timeout server 60s
    bind ${address} ${tls ? `ssl crt ${tls.cert}` : ''}
    server app 127.0.0.1:${upstream.port}\n`

const caddy = ({ upstream, tls }, address, folder) => {
  const transport = { protocol: 'http', keep_alive: { max_idle_conns_per_host: 1024 } }
  const handler = { handler: 'reverse_proxy', upstreams: [{ dial: `127.0.0.1:${upstream.port}` }], transport }
  const server = { listen: [address], automatic_https: { disable: true }, routes: [{ handle: [handler] }] }
  const certificates = tls && { load_files: [{ certificate: tls.cert, key: tls.key, tags: ['only'] }] }
  if (tls)
    Object.assign(server, {
      protocols: ['h1'],
      tls_connection_policies: [{ certificate_selection: { any_tag: ['only'] } }],
    })
  return JSON.stringify({
    admin: { disabled: true, config: { persist: false } },
    storage: { module: 'file_system', root: folder },
    logging: { logs: { default: { writer: { output: 'discard' } } } },
    apps: { http: { servers: { front: server } }, tls: { certificates } },
  })
}

const postel = ({ upstream, tls, settings }, listen) =>
  JSON.stringify({ listen, admin: '127.0.0.1:0', upstream: upstream.url, tls, ...settings })
const fastify = ({ upstream, tls }, address) => JSON.stringify({ address, upstream: upstream.url, tls })

/** The `job` has the `upstream`, and may have the files for `tls`, and Postel's `settings`. */
const starter = (config, command) => (scope, job) =>
  configured(
    scope,
    (address, folder) => config(job, address, folder),
    (file) => onCore(0, command(file, job)),
  )
const script = (path) => (file) => [process.execPath, path, '--config', file]

/** Another build of Postel, given by its folder. */
export const otherBuild = (folder) => ({ start: starter(postel, script(join(folder, 'dist/cli/main.js'))) })

/** config/haproxy, with the threads, reuse and log of the plain HAProxy above. Valid requests never reach its Postel. */
async function besideHaproxy(scope, { upstream }) {
  const edits = [
    ['\nglobal\n', '\nglobal\n  nbthread 1\n'],
    ['  log global\n', '  http-reuse always\n'],
  ]
  const { server } = await front(scope, 'haproxy', upstream, { edits, wrap: (command) => onCore(0, command) })
  return server
}

export const SET_UP = 'HAProxy-set-up'
export const OTHER_BUILD = 'another build'

/** `debian` names the program that must be installed, and its package. The others run on Node. `loads` are all that it runs. */
export const PEERS = {
  Postel: { start: starter(postel, script(BIN)) },
  nginx: { debian: 'nginx', start: starter(nginx, (file) => nginxCommand(file)) },
  HAProxy: { debian: 'haproxy', start: starter(haproxy, (file) => [which('haproxy'), '-db', '-f', file]) },
  [SET_UP]: { debian: 'haproxy', loads: ['clean', 'post'], start: besideHaproxy },
  Caddy: { debian: 'caddy', start: starter(caddy, (file) => ['caddy', 'run', '--config', file]) },
  fastify: { start: starter(fastify, script(join(ROOT, 'bench/fastify-peer.mjs'))) },
}
