// The page and its API. Most sidecars are never looked at, so fastify is loaded by the first visit.
import { readdirSync, readFileSync } from 'node:fs'
import type { RequestListener } from 'node:http'
import { createRequire } from 'node:module'
import { extname } from 'node:path'
import type { FastifyInstance } from 'fastify'
import { inSlices, type Steps } from '../../collections/steps.js'
import { SUGGESTED_MODES } from '../../discover/overlays.js'
import { pageOf } from '../page/page.js'
import { type Picture, pictureOf } from '../page/picture.js'
import { clientReport, noReport } from './client-report.js'
import { findingsOf } from './findings.js'
import { rejections } from './rejections.js'
import { report } from './report.js'
import type { AdminSource, FleetCoverage } from './source.js'
import { status } from './status.js'

/** The page's markup and styles are served as they are written, and its scripts as they are built. */
const PAGE_FOLDERS = [new URL('../../../page/', import.meta.url), new URL('../../page/', import.meta.url)]
const TYPES: Record<string, string> = { '.html': 'text/html', '.css': 'text/css', '.js': 'text/javascript' }

const NOT_FOUND =
  'Try /, /api/findings, /api/rejections, /api/suggestions, /api/failures, /api/report?client=LABEL, /api/repairs, /api/status, /metrics, /healthz or /readyz.\n'

const noCompiler = (): never => {
  throw new Error('no admin route has a schema')
}

/** Keeps fastify from loading its schema compilers, which take several MiB. */
const NO_SCHEMAS = { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } }

function servePage(app: FastifyInstance): void {
  for (const folder of PAGE_FOLDERS) {
    for (const file of readdirSync(folder).filter((name) => extname(name) in TYPES)) {
      const content = readFileSync(new URL(file, folder))
      const type = `${TYPES[extname(file)]}; charset=utf-8`
      app.get(file === 'index.html' ? '/' : `/${file}`, (_, reply) => reply.type(type).send(content))
    }
  }
}

export async function createSite(source: AdminSource): Promise<RequestListener> {
  // Unlike `import`, `require` tries again after a failure, such as for want of a file descriptor.
  const { fastify } = createRequire(import.meta.url)('fastify') as typeof import('fastify')
  const app = fastify({ schemaController: NO_SCHEMAS })
  const fresh = { preHandler: () => source.service.refresh() }
  const covered = async (read: (coverage: FleetCoverage) => Steps<object>): Promise<object> => {
    const coverage = await source.service.coverage()
    return { ...(await inSlices(read(coverage))), fleet: coverage.fleet }
  }
  const picture = async (): Promise<Picture> => inSlices(pictureOf(source, await source.service.coverage()))
  app.setNotFoundHandler((_, reply) => reply.code(404).send(NOT_FOUND))
  app.get('/api/repairs', fresh, () => report(source.totals))
  // The name goes into a command for the reader to run.
  app.get('/api/page', fresh, async ({ hostname }) =>
    inSlices(pageOf(await picture(), /^[\w.:[\]-]+$/.exec(hostname)?.[0])),
  )
  app.get('/api/findings', fresh, async () => {
    const known = await picture()
    return { verdict: (await inSlices(pageOf(known))).verdict, ...findingsOf(known) }
  })
  app.get('/api/rejections', fresh, async () => rejections(await source.service.coverage()))
  app.get('/api/status', fresh, () => status(source))
  app.get<{ Querystring: { mode?: unknown } }>(
    '/api/suggestions',
    fresh,
    async ({ query: { mode = 'observe' } }, reply) => {
      const known = SUGGESTED_MODES.find((one) => one === mode)
      if (known !== undefined) return covered(({ discoveries }) => discoveries.report(source.policy, { mode: known }))
      return reply.code(400).send('mode must be observe, rescue or repair.\n')
    },
  )
  app.get('/api/failures', fresh, () =>
    covered(function* ({ discoveries, totals }) {
      return { failures: yield* discoveries.failures(totals.rejections.finder()) }
    }),
  )
  app.get<{ Querystring: { client?: unknown } }>('/api/report', fresh, async ({ query: { client } }, reply) => {
    if (typeof client !== 'string') return reply.code(400).send('Name one client, as in ?client=Shop/3.4.0.\n')
    const found = await picture()
    const markdown = clientReport(client, found)
    if (markdown === undefined) return reply.code(404).send(noReport(found))
    return reply.type('text/markdown; charset=utf-8').send(markdown)
  })
  servePage(app)
  await app.ready()
  return app.routing
}
