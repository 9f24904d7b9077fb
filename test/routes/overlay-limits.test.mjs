// An overlay covers its client's correct requests too, so it gets none of them refused.
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, FORM, framed, JSON_TYPE, post } from '../support/wire.mjs'

const limits = { gatheredBody: '1KiB', bufferedBody: '100KiB', bufferedTotal: '150KiB' }
const overlay = (rules) => ({ limits, routes: [{ path: '/x', overlay: true, rules }] })
const json = (size) => `{"a":"${'x'.repeat(size)}"}`
const gzipped = (text) => gzipSync(text).toString('latin1')

const LARGE = json(120_000)
const BOMB = gzipped(LARGE)
const PLUS = `a=+1&b=${'x'.repeat(120_000)}`
const TOO_LARGE = [
  [{ 'json-syntax': 'repair' }, post('/x', LARGE, JSON_TYPE), LARGE],
  [{ 'json-syntax': 'repair' }, framed('/x', [JSON_TYPE, CHUNKED], chunks(LARGE)), LARGE],
  [{ 'buffer-chunked': 'repair' }, framed('/x', [CHUNKED], chunks(LARGE)), LARGE],
  [{ 'literal-plus': { params: ['a'] } }, post('/x', PLUS, FORM), PLUS],
  [{ decompress: 'repair' }, post('/x', BOMB, JSON_TYPE, 'Content-Encoding: gzip'), BOMB],
]

t.test('past limits.bufferedBody the body goes on unchanged, and counts a skip', async (t) => {
  const upstream = await recorder(t)
  for (const [rules, sent, body] of TOO_LARGE) {
    const [rule] = Object.keys(rules)
    const proxy = await postel(t, upstream, overlay(rules))
    t.equal((await ask(proxy.port, sent)).status, 200, rule)
    const { body: seen, headers } = upstream.seen.at(-1)
    t.strictSame([seen === body, headers['postel-repairs']], [true, undefined])
    t.equal(headers['content-encoding'], rule === 'decompress' ? 'gzip' : undefined)
    t.equal(await proxy.metric('postel_skipped_total', { rule, reason: 'too-large' }), 1)

    const repair = (settings) => createRepairer(settings)(Buffer.from(sent, 'latin1'))
    t.has(repair(overlay(rules)), { outcome: 'clean', skipped: [{ rule, reason: 'too-large' }] })
    t.equal(repair({ ...overlay(rules), rules }).status, 413, 'a rule that is on without the overlay still insists')
  }
  t.equal(
    createRepairer(overlay({ 'json-syntax': 'reject' }))(Buffer.from(TOO_LARGE[0][1])).status,
    413,
    'as reject does',
  )
})

t.test("also where the route's own rule holds the body", async (t) => {
  const sent = Buffer.from(framed('/x', [CHUNKED, 'Content-Encoding: gzip'], chunks(BOMB)), 'latin1')
  const result = createRepairer({ ...overlay({ decompress: 'repair' }), rules: { 'buffer-chunked': 'repair' } })(sent)
  t.has(result, { rules: ['buffer-chunked'], skipped: [{ rule: 'decompress', reason: 'too-large' }] })
  t.equal(result.body.toString('latin1'), BOMB)
})

t.test('a correct upload of 20 MB passes under the default limits', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { routes: overlay({ 'json-syntax': 'repair' }).routes })
  const body = json(20_000_000)
  t.equal((await ask(proxy.port, framed('/x', [JSON_TYPE, CHUNKED], chunks(body)))).status, 200)
  t.ok(upstream.seen[0].body === body)
})

t.test('past limits.bufferedTotal too, and what fits is repaired', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, overlay({ 'json-syntax': 'repair' }))
  const body = json(90_000)
  const sent = post('/x', body, JSON_TYPE)
  const clients = [1, 2, 3].map(() => new Client(proxy.port).send(sent.slice(0, -1)))
  await eventually(() => upstream.sockets.size >= 2)
  for (const client of clients) {
    t.equal((await client.send(sent.slice(-1)).response()).status, 200)
    client.close()
  }
  t.ok(upstream.seen.every((one) => one.body === body))
  await ask(proxy.port, post('/x', body.replace(/}$/, ',}'), JSON_TYPE))
  t.ok(upstream.seen.at(-1).body === body)
})

t.test('and when there is no room for what a rule makes of it', async (t) => {
  const upstream = await recorder(t, ({ target }, answer) => target === '/x/slow' || answer.end())
  const proxy = await postel(t, upstream, overlay({ decompress: 'repair' }))
  const body = gzipped(json(90_000))
  const sent = (target) => post(target, body, 'Content-Encoding: gzip')
  const slow = new Client(proxy.port).send(sent('/x/slow'))
  await eventually(() => upstream.seen.length === 1)
  t.equal((await ask(proxy.port, sent('/x'))).status, 200)
  t.has(upstream.seen[1], { body, headers: { 'content-encoding': 'gzip' } })
  t.equal(upstream.seen[1].headers['postel-repairs'], undefined)
  slow.close()
})
