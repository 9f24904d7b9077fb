import proxy from '@fastify/http-proxy'
import { fastify } from 'fastify'

const [address, upstream] = process.argv.slice(2)
const [host, port] = address.split(':')
await fastify().register(proxy, { upstream }).listen({ host, port, backlog: 4096 })
