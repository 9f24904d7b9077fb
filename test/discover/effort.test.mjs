// Discovery's work is bounded by what a request makes, and is spread over the turns of the event loop.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { atOnce } from '../../dist/collections/steps.js'
import { Watcher } from '../../dist/discover/watcher.js'
import { examine, SAMPLE_EFFORT, sampleOf } from '../../dist/repair/intent/recognition/recognise.js'
import { readWhole } from '../../dist/repair/whole-request.js'
import { setUp } from '../support/read.mjs'
import { FORM, post } from '../support/wire.mjs'
import { times } from './support.mjs'

const { policy, limits } = setUp()
const FAULTS = times(8, (n) => `p${n}=+15551234567&d${n}=a%2520b`).join('&')

function gzippedForm(semicolons) {
  const body = gzipSync(`${FAULTS}&a=${';'.repeat(semicolons)}`)
  const sent = post('/x', body.toString('latin1'), FORM, 'Content-Encoding: gzip')
  return { request: readWhole(Buffer.from(sent, 'latin1'), policy, limits).request, body }
}

const examined = ({ request, body }, status, effort = SAMPLE_EFFORT) =>
  atOnce(examine(request, sampleOf(request, { body, whole: true, status }), effort))

t.test('a small body that inflates far is not followed', async (t) => {
  const { evidence, complete } = examined(gzippedForm(250_000), 400)
  t.strictSame([evidence.map(({ rule }) => rule), complete], [['decompress'], false])
  t.equal(examined(gzippedForm(10), 400).evidence.length, 18, 'where a modest one is')
  t.equal(examined(gzippedForm(10), 200).evidence.length, 1, 'unless the upstream takes it')
})

t.test('all the signs of a sample share one budget', async (t) => {
  const budget = 100_000
  const { evidence, complete } = examined(gzippedForm(10_000), 400, { ...SAMPLE_EFFORT, budget })
  const read = evidence.reduce((sum, { trial }) => sum + (trial?.before.body.length ?? 0), 0)
  t.ok(!complete && read > budget / 2 && read <= budget, `${read} bytes were read`)
})

t.test('tiny parts and texts are charged by their number', async (t) => {
  const part = '--b\nContent-Disposition: form-data; name=a\n\n1\n'
  const KINDS = {
    'multipart-syntax': (count) => [`${part.repeat(count)}--b--`, 'Content-Type: multipart/form-data; boundary=b'],
    charset: (count) => ['a=Ren%E9&'.repeat(count), FORM],
  }
  for (const [rule, make] of Object.entries(KINDS)) {
    const [few, many] = [100, 1400].map((count) => {
      const { request, sent } = readWhole(
        Buffer.from(post('/x', ...make(rule === 'charset' ? 3 * count : count))),
        policy,
        limits,
      )
      return examined({ request, body: sent }, 400)
    })
    t.match(few, { complete: true, evidence: [{ rule }] })
    t.equal(many.complete, false, rule)
  }
})

t.test('collecting does no looking, and a backlog is worked off between other work', async (t) => {
  const watcher = new Watcher(() => 'App/1', t.error)
  const watched = { ...gzippedForm(10_000), status: 400, relayed: true, bodyWhole: true }
  for (let n = 0; n < 10; n++) watcher.see(watched)
  t.strictSame(watcher.collect(), [])
  const sizes = []
  while (sizes.reduce((sum, size) => sum + size, 0) < 10)
    sizes.push(await nextTurn().then(() => watcher.collect().length))
  t.ok(sizes.length > 1, `it took ${sizes.length} turns`)
})

t.test('a few looks wait until they are asked for', async (t) => {
  const watcher = new Watcher(() => 'App/1', t.error)
  for (let n = 0; n < 3; n++) watcher.see({ ...gzippedForm(1), status: 400, relayed: true, bodyWhole: true })
  const endedBy = Date.now()
  await sleep(20)
  t.strictSame(watcher.collect(), [])
  for (let tries = 0; tries < 10; tries++) await watcher.caughtUp()
  const sightings = watcher.collect()
  t.strictSame(
    sightings.map(({ time }) => time <= endedBy),
    [true, true, true],
    'each has the time of its request',
  )
})

/** A watcher that has paused with ten requests waiting. Its clock runs only when it is read, and no timer ever fires. */
async function paused(t) {
  const clock = { now: 0 }
  const timers = []
  t.capture(performance, 'now', () => (clock.now += 0.1))
  t.capture(globalThis, 'setTimeout', (resume) => timers.push(resume) && { unref() {} })
  const watcher = new Watcher(() => 'App/1', t.error)
  const see = () => watcher.see({ ...gzippedForm(1), status: 400, relayed: true, bodyWhole: true })
  const lookedAt = async () => {
    for (let n = 0; n < 500; n++) await nextTurn()
    return watcher.collect().length
  }
  for (let n = 0; n < 10; n++) see()
  t.strictSame([await lookedAt(), timers.length], [0, 1], 'it pauses after the first slice')
  return { watcher, clock, see, lookedAt, resume: timers[0] }
}

t.test('looking pauses only while requests keep coming', async (t) => {
  const { clock, lookedAt, resume } = await paused(t)
  clock.now += 1000
  resume()
  t.equal(await lookedAt(), 10)
})

t.test('and not while someone waits for what it finds', async (t) => {
  const { watcher, see, lookedAt, resume } = await paused(t)
  see()
  watcher.caughtUp()
  resume()
  t.equal(await lookedAt(), 11)
})
