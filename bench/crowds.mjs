// The loads of the limits benchmark that have many clients at once, and what they cost in memory.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32, gzipSync } from 'node:zlib'
import { postelProcess } from '../test/support/postel.mjs'
import { must, ROOT, scratch } from '../test/support/processes.mjs'
import { ask, CHUNKED, chunks, framed, get, JSON_TYPE, LOOPBACK, parseResponse, post } from '../test/support/wire.mjs'
import { fill, MIB } from './bodies.mjs'
import { cpuSeconds, median, peakMiB, sharedMiB, withScope } from './support.mjs'

/** One process can hardly open more. A larger crowd comes in as others leave. */
const MOST_AT_ONCE = 18_000
const PATIENCE_MS = 180_000
const HOLD_MS = 4000

const document = (size) => `{"a":"${fill('abcdefg', size - 8).padEnd(size - 8)}"}`
const digestOf = (body) => `${body.length} ${crc32(Buffer.from(body, 'latin1'))}`
const BODY = document(MIB)
const BROKEN = `${document(MIB - 1).slice(0, -1)},}`
const gzipped = (text) => gzipSync(text).toString('latin1')

/** A client sends `bytes`, and is served if the answer's body is one of `bodies`. */
const sends = (text, ...bodies) => ({ bytes: Buffer.from(text, 'latin1'), digests: bodies.map(digestOf) })
const upload = (target, ...fields) => sends(post(target, BODY, JSON_TYPE, ...fields), BODY)
const inflating = (text) =>
  sends(post('/strict', gzipped(text), JSON_TYPE, 'Content-Encoding: gzip'), gzipped(text), text)
const stalled = (target) => ({ bytes: upload(target).bytes.subarray(0, 0.9 * MIB), stays: true })
const BIG_FIELDS = Array.from({ length: 9 }, (_, index) => `X-${index}: ${'a'.repeat(7000)}`)

/** The clients take these kinds in turn. One that `stays` keeps its connection for a while, and must not end it.
 * With `together`, they all connect before the first one sends. */
export const CROWDS = {
  uploads: { title: 'POSTs of 1 MiB', count: 900, kinds: () => [upload('/')] },
  flood: { title: 'POSTs of 1 MiB', count: 2000, kinds: () => [upload('/')] },
  blocked: { title: 'blocked POSTs of 1 MiB', count: 900, kinds: () => [upload('/blocked')], together: true },
  chunked: {
    title: 'chunked POSTs of 1 MiB, blocked',
    count: 900,
    kinds: () => [sends(framed('/blocked', [CHUNKED], chunks(BODY)), BODY)],
  },
  scripted: { title: 'POSTs of 1 MiB through a script', count: 900, kinds: () => [upload('/script')], together: true },
  heads: {
    title: 'blocked uploads with 63 KB heads',
    count: 990,
    kinds: () => [upload('/blocked', ...BIG_FIELDS)],
    together: true,
  },
  mixed: {
    title: 'mixed, with rescue and gzip',
    count: 990,
    kinds: () => [
      inflating(document(16e6)),
      upload('/'),
      upload('/blocked'),
      sends(post('/strict', BROKEN, JSON_TYPE), BROKEN, document(MIB - 1)),
      inflating(BODY),
      upload('/script'),
    ],
  },
  gzip: { title: 'gzip that inflates to 16 MB', count: 1, kinds: () => [inflating(document(16e6))] },
  stalled: {
    title: 'POSTs of 1 MiB, half of which stall',
    count: 900,
    kinds: () => [stalled('/'), stalled('/script'), upload('/'), upload('/script')],
  },
  readers: {
    title: 'clients that leave 8 MiB unread',
    count: 100,
    kinds: () => [{ ...sends(get('/large')), stays: true, deaf: true }],
  },
  idle: { title: 'idle connections', count: 9900, kinds: () => [{ ...sends(get('/'), ''), stays: true }] },
  websockets: {
    title: 'idle WebSockets',
    count: 9900,
    kinds: () => [{ ...sends(get('/', 'Connection: Upgrade', 'Upgrade: websocket')), stays: true }],
  },
}

/** Resolves to what became of one client: `served`, `refused` or a fault. The socket is left open. */
function visit(socket, { bytes, digests, deaf }) {
  return new Promise((resolve) => {
    let text = ''
    socket.on('error', (error) => resolve(error.code)).on('close', () => resolve('closed'))
    socket.setTimeout(PATIENCE_MS, () => resolve('no answer')).write(bytes)
    if (digests === undefined || deaf) return socket.on('connect', () => resolve('waiting'))
    socket.on('data', (chunk) => {
      text += chunk.toString('latin1')
      const answer = text.startsWith('HTTP/1.1 101') ? { status: 101 } : parseResponse(text)
      if (answer?.status === 503) resolve(answer.headers['retry-after'] ? 'refused' : '503 with no Retry-After')
      else if (answer) resolve(answer.status === 101 || digests.includes(answer.body) ? 'served' : `${answer.status}`)
    })
  })
}

async function crowd(port, kinds, count, together) {
  const outcomes = {}
  const staying = []
  const sendAt = performance.now() + 1500
  let next = 0
  const client = async (lane) => {
    // Spread out, so that the kernel's queue of new connections does not overflow.
    await sleep(lane / 4)
    while (next < count) {
      const kind = kinds[next++ % kinds.length]
      // One address has too few ports for the larger crowds.
      const socket = connect({ host: LOOPBACK, port, localAddress: `127.0.0.${1 + (next >> 13)}` })
      if (together)
        await sleep(
          Math.max(0, sendAt - performance.now()),
          socket.on('error', () => {}),
        )
      const outcome = await visit(socket, kind)
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
      if (!kind.stays || outcome === 'refused') socket.resetAndDestroy()
      else {
        staying.push(socket)
        if (count <= MOST_AT_ONCE) return
        await sleep(HOLD_MS / 4)
        socket.resetAndDestroy()
      }
    }
  }
  await Promise.all(Array.from({ length: Math.min(count, MOST_AT_ONCE) }, (_, lane) => client(lane)))
  if (staying.length > 0) await sleep(HOLD_MS)
  // A reset leaves no port in TIME_WAIT. With thousands of those, the next crowd takes so long to bind that it times out.
  return { outcomes, leave: () => staying.map((socket) => socket.resetAndDestroy()) }
}

/** What the kernel holds for Postel's ends of its connections, in MiB. */
async function kernelMiB(port, upstreamPort) {
  const listing = await must('ss', ['-tmnH', `sport = :${port} or dport = :${upstreamPort}`])
  const sizes = [...listing.matchAll(/skmem:\(r(\d+),.*?,w(\d+)/g)]
  return sizes.reduce((sum, [, read, write]) => sum + Number(read) + Number(write), 0) / MIB
}

/** Calls `probe` again and again, until the function that this returns is called. That gives the results. */
function repeat(probe, pauseMs) {
  const results = []
  let going = true
  const loop = (async () => {
    for (; going; await sleep(pauseMs)) results.push(await probe())
  })()
  return async () => {
    going = false
    await loop
    return results
  }
}

const settingsFor = (scope, { memory, workers }) => ({
  workers,
  rescue: true,
  keep: true,
  capture: { file: join(scratch(scope), 'lost.jsonl') },
  limits: memory === 'none' ? {} : { memory },
  scripts: { look: { body: 'if (json?.b) json.b = 1' } },
  routes: [{ path: '/script', rules: { look: 'repair' } }],
})

/** Sends one crowd to a new Postel, with a small GET now and then beside it. */
export function measureCrowd({ kinds, count, together }, options) {
  return withScope(async (scope) => {
    const upstream = fork(join(ROOT, 'bench/crowd-upstream.mjs'))
    scope.teardown(() => upstream.kill())
    const [upstreamPort] = await once(upstream, 'message')
    const url = `http://${LOOPBACK}:${upstreamPort}`
    const { port, child } = await postelProcess(scope, { url }, settingsFor(scope, options))
    const workers = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').match(/\d+/g) ?? []
    const prepared = kinds()
    const smallGets = repeat(async () => {
      const start = performance.now()
      const answer = await ask(port, get('/')).catch(() => {})
      return { served: answer?.status === 200, ms: performance.now() - start }
    }, 100)
    const kernel = repeat(() => kernelMiB(port, upstreamPort), 1000)
    const cpu = () => [child.pid, ...workers].map(cpuSeconds).reduce((sum, { user, system }) => sum + user + system, 0)
    const start = cpu()
    const { outcomes, leave } = await crowd(port, prepared, count * options.times, together)
    const seconds = cpu() - start
    const [gets, buffers] = await Promise.all([smallGets(), kernel()])
    // The processes share Node's own file, which a container counts once.
    const peak = workers.reduce((sum, pid) => sum + peakMiB(pid) - sharedMiB(pid), peakMiB(child.pid))
    leave()
    const served = gets.filter((one) => one.served)
    const small = `${served.length} of ${gets.length}, ${median(served.map(({ ms }) => ms)).toFixed(0)} ms`
    return { peak, outcomes, seconds, small, kernel: Math.max(...buffers) }
  })
}
