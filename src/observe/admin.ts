import { readFileSync } from 'node:fs'
import { type FastifyInstance, fastify } from 'fastify'
import { createRegistry } from './metrics.js'
import { report } from './report.js'
import type { Totals } from './totals.js'

export interface Observed {
  readonly totals: Totals
  /** Brings the totals up to date. */
  refresh(): Promise<void>
  isReady(): boolean
}

const PAGE_FILES = {
  '/': ['index.html', 'text/html'],
  '/page.css': ['page.css', 'text/css'],
  '/page.js': ['page.js', 'text/javascript'],
  '/chart.js': ['chart.js', 'text/javascript'],
  '/dom.js': ['dom.js', 'text/javascript'],
} as const

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

const noCompiler = (): never => {
  throw new Error('no admin route has a schema')
}

/** Keeps fastify from loading its schema compilers, which take several MiB. */
const NO_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } }

/** The admin server, ready to be bound. It answers only reads. */
export async function createAdmin(observed: Observed): Promise<FastifyInstance> {
  const registry = createRegistry(observed.totals)
  const app = fastify({ requestTimeout: 10_000, connectionTimeout: 80_000, schemaController: NO_SCHEMAS })
  app.server.maxConnections = 256
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(HEADERS)
    if (request.method === 'GET' || request.method === 'HEAD') return
    await reply.code(405).header('allow', 'GET, HEAD').send('The admin port answers only GET and HEAD.\n')
  })
  app.setNotFoundHandler((_, reply) => reply.code(404).send('Try /, /api/repairs, /metrics, /healthz or /readyz.\n'))
  app.get('/healthz', () => 'ok\n')
  app.get('/readyz', (_, reply) => (observed.isReady() ? reply.send('ready\n') : reply.code(503).send('not ready\n')))
  app.get('/metrics', async (_, reply) => {
    await observed.refresh()
    return reply.type(registry.contentType).send(await registry.metrics())
  })
  app.get('/api/repairs', async () => {
    await observed.refresh()
    return report(observed.totals)
  })
  for (const [route, [file, type]] of Object.entries(PAGE_FILES)) {
    const content = readFileSync(new URL(`../../page/${file}`, import.meta.url))
    app.get(route, (_, reply) => reply.type(`${type}; charset=utf-8`).send(content))
  }
  await app.ready()
  return app
}
