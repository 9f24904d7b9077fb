import { readFileSync } from 'node:fs'
import proxy from '@fastify/http-proxy'
import { fastify } from 'fastify'
import { flags } from './support.mjs'

const { config } = flags('The @fastify/http-proxy that bench/proxy.mjs starts.', {
  config: { value: 'config', help: 'A JSON file with address, upstream and tls', placeholder: 'FILE', read: String },
})
const { address, upstream, tls } = JSON.parse(readFileSync(config))
const [host, port] = address.split(':')
const https = tls && { cert: readFileSync(tls.cert), key: readFileSync(tls.key) }
// Left alone, it passes the upstream's `Connection: keep-alive` on to a client that asked to close.
const replyOptions = { rewriteHeaders: ({ connection: _, ...headers }) => headers }
await fastify({ https }).register(proxy, { upstream, replyOptions }).listen({ host, port, backlog: 4096 })
