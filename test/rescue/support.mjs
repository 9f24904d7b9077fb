import { gzipSync } from 'node:zlib'
import { recorder } from '../support/upstreams.mjs'
import { ask, FORM, JSON_TYPE, post } from '../support/wire.mjs'

export const gzipped = (text) => gzipSync(text).toString('latin1')
export const DICTIONARY = "{'sku': 'A1', 'paid': True}"
export const AS_JSON = '{"sku": "A1", "paid": true}'
/** Three faults, one beneath the other. */
export const tangled = (target = '/', ...fields) =>
  post(target, gzipped(DICTIONARY), FORM, 'Content-Encoding: gzip', ...fields)
export const sloppy = (target = '/', ...fields) => post(target, '{"a":1,}', JSON_TYPE, ...fields)

/** The answer, and what the upstream got for it. */
export async function tries({ port }, bytes, upstream) {
  const answer = await ask(port, bytes)
  const [first, second, ...more] = upstream.seen.splice(0)
  if (more.length > 0) throw new Error('a third try')
  return { answer, first, second, repairs: second?.headers['postel-repairs'] }
}

export function isStrictJson({ headers, body }) {
  try {
    return headers['content-type'] === 'application/json' && typeof JSON.parse(body) === 'object'
  } catch {
    return false
  }
}

/**
 * Takes strict JSON, and answers anything else with 400. A target such as /415/500 names the statuses of the first and
 * the second try instead. Each answer says which try it is for.
 */
export const strict = (t) =>
  recorder(t, (request, response) => {
    const second = request.headers['postel-rescue'] !== undefined
    const scripted = /^\/(\d{3})(?:\/(\d{3}))?/.exec(request.target)?.[second ? 2 : 1]
    const nth = second ? 'second' : 'first'
    response.writeHead(Number(scripted ?? (isStrictJson(request) ? 201 : 400)), { 'X-Try': nth }).end(nth)
  })
