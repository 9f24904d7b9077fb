// The proxies that are compared, each on core 0 with keep-alive to the upstream and no access log.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { BIN } from '../test/support/postel.mjs'
import { ROOT, which } from '../test/support/processes.mjs'
import { configured, nginxCommand, nginxConfig, serve } from '../test/support/servers.mjs'

export const onCore = (core, command) => ['taskset', '-c', String(core), ...command]
const KEEP_ALIVE = 'access_log off; keepalive_requests 1000000000;'

/** The fixed-answer upstream. It shares core 1 with wrk. */
export function startUpstream(scope) {
  const config = (address, folder) => {
    writeFileSync(join(folder, 'large'), Buffer.alloc(2 ** 20, 'x'))
    const locations = `location / { return 200 '{"ok":true}'; } location = /large { root ${folder}; sendfile on; }`
    return nginxConfig(folder, `${KEEP_ALIVE} server { listen ${address} backlog=4096; ${locations} }`)
  }
  return configured(scope, config, (file) => onCore(1, nginxCommand(file)))
}

const nginx = (upstream) => (address, folder) =>
  nginxConfig(
    folder,
    `${KEEP_ALIVE}
    upstream app { server 127.0.0.1:${upstream.port}; keepalive 1024; keepalive_requests 1000000000; }
    server {
      listen ${address} backlog=4096;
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

const haproxy = (upstream) => (address) =>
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
    bind ${address}
    server app 127.0.0.1:${upstream.port}\n`

const caddy = (upstream) => (address, folder) => {
  const transport = { protocol: 'http', keep_alive: { max_idle_conns_per_host: 1024 } }
  const handler = { handler: 'reverse_proxy', upstreams: [{ dial: `127.0.0.1:${upstream.port}` }], transport }
  const server = { listen: [address], automatic_https: { disable: true }, routes: [{ handle: [handler] }] }
  return JSON.stringify({
    admin: { disabled: true, config: { persist: false } },
    storage: { module: 'file_system', root: folder },
    logging: { logs: { default: { writer: { output: 'discard' } } } },
    apps: { http: { servers: { front: server } } },
  })
}

const fromConfig = (config, command) => (scope, upstream) =>
  configured(scope, config(upstream), (file) => onCore(0, command(file)))
const fromScript = (args) => (scope, upstream) =>
  serve(scope, (address) => onCore(0, [process.execPath, ...args(address, upstream.url)]))

/** `debian` names the program that must be installed, and its package. */
export const PEERS = {
  Postel: { start: fromScript((address, url) => [BIN, '--listen', address, '--admin', '0', '--upstream', url]) },
  nginx: { debian: 'nginx', start: fromConfig(nginx, nginxCommand) },
  HAProxy: { debian: 'haproxy', start: fromConfig(haproxy, (file) => [which('haproxy'), '-db', '-f', file]) },
  Caddy: { debian: 'caddy', start: fromConfig(caddy, (file) => ['caddy', 'run', '--config', file]) },
  fastify: { start: fromScript((address, url) => [join(ROOT, 'bench/fastify-peer.mjs'), address, url]) },
}
