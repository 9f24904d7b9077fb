import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import http from 'node:http'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { postelProcess } from '../test/support/postel.mjs'
import { handler } from '../test/support/upstreams.mjs'
import { count, flags, peakMiB, printMachine, verdict, withScope } from './support.mjs'

const ABOUT = "Streams a large body each way to a slow reader, and reports Postel's peak memory."
const { mib } = flags(ABOUT, { mib: count(1024, "The body's size in MiB") })
const MIB = randomBytes(2 ** 20)
const MEMORY_LIMIT_MIB = 250
const source = () => Readable.from(Array(mib).fill(MIB), { objectMode: false })

/** Stalls for three seconds, then rests for 10 ms after each MiB. */
async function slowDigest(stream, rest = sleep) {
  const hash = createHash('sha1')
  let unrested = 0
  await rest(3000)
  for await (const part of stream) {
    hash.update(part)
    for (unrested += part.length; unrested >= MIB.length; unrested -= MIB.length) await rest(10)
  }
  return hash.digest('hex')
}

printMachine()
const whole = await slowDigest(source(), () => {})
for (const [framing, headers] of Object.entries({
  'with a length': { 'Content-Length': mib * MIB.length },
  chunked: {},
})) {
  await withScope(async (scope) => {
    const upstream = await handler(scope, async (request, response) => {
      if (request.method === 'PUT') response.end(await slowDigest(request))
      else source().pipe(response.writeHead(200, headers))
    })
    const { port, child } = await postelProcess(scope, upstream)
    const to = { host: '127.0.0.1', port, agent: false }
    const [uploaded] = await once(source().pipe(http.request({ ...to, method: 'PUT', headers })), 'response')
    verdict((await text(uploaded)) === whole, `${mib} MiB up, ${framing}, arrived whole`)
    const [download] = await once(http.get(to), 'response')
    verdict((await slowDigest(download)) === whole, `${mib} MiB down, ${framing}, arrived whole`)
    const peak = peakMiB(child.pid)
    verdict(peak < MEMORY_LIMIT_MIB, `peak resident memory ${peak.toFixed(0)} MiB`)
  })
}
