import proxy from '@fastify/http-proxy'
import { fastify } from 'fastify'

const [address, upstream] = process.argv.slice(2)
const [host, port] = address.split(':')
// Left alone, it passes the upstream's `Connection: keep-alive` on to a client that asked to close.
const replyOptions = { rewriteHeaders: ({ connection: _, ...headers }) => headers }
await fastify().register(proxy, { upstream, replyOptions }).listen({ host, port, backlog: 4096 })
