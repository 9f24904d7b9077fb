import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { eventually } from '../support/wire.mjs'

export const linesIn = (file) =>
  existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1).map(JSON.parse) : []

/** Answers with the status that the target holds, as in /a/422, or else with 200. */
export const byTarget = (t) =>
  recorder(t, ({ target }, response) =>
    response.writeHead(Number(/\/([2-5]\d\d)\b/.exec(target)?.[1] ?? 200)).end('why'),
  )

/** A Postel that has a capture file, and `keep` on unless the settings say otherwise. */
export async function keeping(t, upstream, { capture, ...more } = {}, start = postel) {
  const file = capture?.file ?? join(scratch(t), 'lost.jsonl')
  const settings = { keep: true, capture: { file, ...capture }, ...more }
  const proxy = await start(t, upstream, settings)
  return {
    ...proxy,
    file,
    settings,
    /** Waits for this many lines. */
    lines: (count) => eventually(() => linesIn(file).length >= count && linesIn(file)),
    /** Stops a Postel in this process, and gives all that it wrote. */
    all: () => proxy.proxy.close().then(() => linesIn(file)),
    missed: (reason) => proxy.metric('postel_keep_missed_total', reason && { reason }),
  }
}
