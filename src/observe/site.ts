// The page and its API. Most sidecars are never looked at, so fastify is loaded by the first visit.
import { readFileSync } from 'node:fs'
import type { RequestListener } from 'node:http'
import { createRequire } from 'node:module'
import type { Observer } from './observer.js'
import { report } from './report.js'

const PAGE_FILES = {
  '/': ['index.html', 'text/html'],
  '/page.css': ['page.css', 'text/css'],
  '/page.js': ['page.js', 'text/javascript'],
  '/chart.js': ['chart.js', 'text/javascript'],
  '/dom.js': ['dom.js', 'text/javascript'],
} as const

const noCompiler = (): never => {
  throw new Error('no admin route has a schema')
}

/** Keeps fastify from loading its schema compilers, which take several MiB. */
const NO_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } }

export async function createSite({ service, totals }: Observer): Promise<RequestListener> {
  // Unlike `import`, `require` tries again after a failure, such as for want of a file descriptor.
  const { fastify } = createRequire(import.meta.url)('fastify') as typeof import('fastify')
  const app = fastify({ schemaController: NO_SCHEMAS })
  app.setNotFoundHandler((_, reply) => reply.code(404).send('Try /, /api/repairs, /metrics, /healthz or /readyz.\n'))
  app.get('/api/repairs', async () => {
    await service.refresh()
    return report(totals)
  })
  for (const [route, [file, type]] of Object.entries(PAGE_FILES)) {
    const content = readFileSync(new URL(`../../page/${file}`, import.meta.url))
    app.get(route, (_, reply) => reply.type(`${type}; charset=utf-8`).send(content))
  }
  await app.ready()
  return app.routing
}
