// Which requests a replay takes, from each kind of recording, and what the upstream gets.
import { readdirSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { Spool, SpooledSort } from '../../dist/replay/spool.js'
import { entry, harOf } from '../scan/har.mjs'
import { answer, captureOf, ipv6, pcapng, talk } from '../scan/packets.mjs'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { bodiesOf, broken, folderWith, kept, mended } from './support.mjs'

t.test('without --send it lists, and neither sends nor writes', async (t) => {
  const upstream = await recorder(t)
  const { replay, cwd } = folderWith(t, upstream, { 'lost.jsonl': kept(1, broken(1, 'User-Agent: App/1.0')) })
  const { code, stdout } = await replay()
  t.equal(code, 0)
  t.match(stdout, /^ {2}2026-05-01T10:00:01.000Z {2}id1 {2}App\/1.0 {2}POST \/log {2}json-syntax\n1 request: 1 to send/)
  t.match(stdout, /token has expired.*Postel-Replay.*Nothing was sent/s)
  t.has(JSON.parse((await replay('--json')).stdout), { sent: 0, pending: 1, skipped: 0 })
  t.strictSame([upstream.seen, readdirSync(cwd)], [[], ['lost.jsonl', 'postel.json']])
})

t.test("it goes to the config's upstream, with its time and its client's address", async (t) => {
  const [upstream, named, other] = await Promise.all([recorder(t), recorder(t), recorder(t)])
  const host = `127.0.0.1:${named.port}`
  const lines = [
    kept(1, broken(1, 'X-Forwarded-For: 10.9.9.9', 'Postel-Replay: forged', 'Authorization: Bearer a')),
    kept(2, broken(2, 'X-Forwarded-For: 198.51.100.1'), { trusted: true, secure: true }),
    kept(3, broken(3).replace('/log', `http://${host}/log`).replace('app.test', host)),
    kept(4, framed('/other', [JSON_TYPE, CHUNKED], chunks("{'n'", ':4}'))),
  ]
  const routes = [{ path: '/other', upstream: other.url }]
  const { send } = folderWith(t, upstream, { 'lost.jsonl': lines.join('') }, { routes })
  t.has(await send(), { code: 0, sent: 4, accepted: 4, rejected: 0, unknown: 0, skipped: 0 })
  t.strictSame([upstream, named, other].map(bodiesOf), [[1, 2, 3].map(mended), [], [mended(4)]])
  t.has(upstream.seen[0].headers, {
    host: 'app.test',
    authorization: 'Bearer a',
    'postel-replay': '2026-05-01T10:00:01.000Z',
    'postel-repairs': 'json-syntax',
    'x-forwarded-for': '192.0.2.7',
    'x-forwarded-proto': 'http',
  })
  t.has(upstream.seen[1].headers, { 'x-forwarded-for': '198.51.100.1, 192.0.2.7', 'x-forwarded-proto': 'https' })

  await ask((await postel(t, named)).port, get('/', 'Postel-Replay: forged', 'Postel_Replay: forged'))
  t.notMatch(named.seen[0].rawHeaders.join(), /forged/, 'a live client cannot pass for a replay')
})

t.test('the summary says why each of the others was skipped', async (t) => {
  const upstream = await recorder(t)
  const cases = {
    worked: kept(1, broken(1), { status: 200 }),
    status: kept(2, broken(2), { status: 404 }),
    'maybe-ran': kept(3, broken(3), { status: 504, fault: 'timeout' }),
    masked: kept(4, broken(4), { whole: undefined, reason: 'bad-length' }),
    'not-whole': kept(5, broken(5), { whole: false }),
    surplus: kept(6, `${broken(6)}, 'm': 1}`),
    refused: kept(7, broken(7, 'Content-Length: 1'), { reason: 'conflicting-lengths' }),
    unchanged: kept(8, post('/log', mended(8), JSON_TYPE)),
  }
  const torn = `${kept(9).slice(0, 170)}\n${kept(10)}${kept(11).slice(0, -9)}`
  const { send, replay } = folderWith(t, upstream, { 'lost.jsonl': Object.values(cases).join('') + torn })
  const summary = await send()
  t.has(summary, { code: 0, requests: 9, sent: 1, skipped: 8, blindSpots: { 'torn-line': 2 } })
  t.strictSame(summary.skippedBecause, Object.fromEntries(Object.keys(cases).map((cause) => [cause, 1])))
  t.match(
    (await replay()).stdout,
    /not chosen; see --status 404\n.*1 {2}skipped: is masked, since keep was off.*2 lines: no whole line/s,
  )

  t.match(await send('--unchanged', '--status', '200'), { code: 2, stderr: /--status: expected/ })
  await send('--unchanged', '--status', '400,404,504')
  t.strictSame(bodiesOf(upstream), [10, 2, 8].map(mended), 'no flag sends what is masked, cut or may have run')
})

t.test('a refusal is taken whatever its status, and a 502 only if the upstream was not reached', async (t) => {
  const upstream = await recorder(t)
  const lines = [
    kept(1, post('/log', '1'), { status: 503, reason: 'buffers-full' }),
    kept(2, post('/log', '2'), { status: 502, fault: 'unreachable' }),
    kept(3, post('/log', '3'), { status: 502, fault: 'connection-lost' }),
  ]
  const { send } = folderWith(t, upstream, { 'lost.jsonl': lines.join('') })
  await send('--unchanged', '--status', '502')
  await send()
  t.strictSame(bodiesOf(upstream), ['2', '1'])
  await send('--unchanged', '--status', '502', '--maybe-ran')
  await send('--unchanged', '--status', '502', '--maybe-ran')
  t.strictSame(bodiesOf(upstream), ['2', '1', '3'], 'or if the operator takes that risk')
})

t.test('a length that is too long is mended where the bytes prove it, and nothing cut off is sent', async (t) => {
  const upstream = await recorder(t)
  const tooLong = (body) => framed('/log', [JSON_TYPE, 'Content-Length: 99'], body)
  const stopped = { whole: false, cut: 'unfinished', status: 408, reason: 'body-timeout' }
  const lines = [
    kept(1, tooLong(mended(1)), stopped),
    kept(2, tooLong(mended(2)), { ...stopped, status: 400, reason: 'incomplete-request' }),
    kept(3, tooLong('{"n":3'), stopped),
    kept(4, tooLong(mended(4)), { ...stopped, cut: 'too-large' }),
    kept(5, tooLong(mended(5)), { ...stopped, fault: 'broken-off' }),
    kept(6, 'DELETE /log HTTP/1.1\r\nHost: a\r\n', { ...stopped, status: 400, reason: 'incomplete-request' }),
  ]
  const rules = { 'length-mismatch': 'repair', 'json-syntax': 'repair', 'unfinished-request': 'repair' }
  const { send } = folderWith(t, upstream, { 'lost.jsonl': lines.join('') }, { edge: true, rules })
  t.has(await send(), { code: 0, sent: 2, skippedBecause: { 'not-whole': 3, 'maybe-ran': 1 } })
  t.strictSame(bodiesOf(upstream), [1, 2].map(mended))
})

t.test('a body that only silence ends is sent only from a recording that shows the silence', async (t) => {
  const upstream = await recorder(t)
  const unstated = (body) => framed('/log', [], body)
  const files = {
    'lost.jsonl': kept(1, unstated('its start')) + kept(2, unstated('waited for'), { repairs: ['length-mismatch'] }),
    'a.pcap': captureOf(talk([unstated('all of it'), answer(400)])),
  }
  const { send } = folderWith(t, upstream, files, { edge: true, rules: { 'length-mismatch': { until: 'quiet' } } })
  t.has(await send(), { sent: 2, skippedBecause: { 'no-length': 1 } })
  t.strictSame(bodiesOf(upstream), ['all of it', 'waited for'])
})

t.test('what a rescue would mend is sent once, as its second try', async (t) => {
  const lines = kept(1) + kept(2, post('/log', mended(2), JSON_TYPE)) + kept(3, broken(3), { status: 404 })
  for (const settings of [{ rules: { 'json-syntax': 'rescue' } }, { rules: {}, rescue: true }]) {
    const upstream = await recorder(t)
    const { send } = folderWith(t, upstream, { 'lost.jsonl': lines }, settings)
    t.has(await send('--status', '400,404'), { sent: 1, skippedBecause: { unchanged: 2 } })
    t.match(upstream.seen, [{ body: mended(1), headers: { 'postel-repairs': 'json-syntax' } }])
  }
})

t.test('--unchanged sends a correct request with the bytes that its client signed', async (t) => {
  const upstream = await recorder(t)
  const [target, body] = ['/log?b=%2f+&a&sig=0a1b', '{ "n" : 1.0, "a" : "\\u0061\xc3\xa9" }\r\n']
  const request = post(target, body, JSON_TYPE, 'x-SIGNATURE: 0a1b', 'X-A: 2', 'X-A: 1')
  const { send } = folderWith(t, upstream, { 'lost.jsonl': kept(1, request) })
  t.has(await send('--unchanged'), { code: 0, sent: 1 })
  t.has(upstream.seen[0], { method: 'POST', target, body })
  t.match(upstream.seen[0].rawHeaders.join(), 'Content-Type,application/json,x-SIGNATURE,0a1b,X-A,2,X-A,1')
  t.equal(upstream.seen[0].headers['postel-repairs'], undefined)
})

t.test('a script mends what was lost, and a request that it fails on is not sent', async (t) => {
  const upstream = await recorder(t)
  const lines = ['{"n":"1"}', mended(2), '{"n":"x"}'].map((body, n) => kept(n, post('/log', body, JSON_TYPE)))
  const settings = { scripts: { own: { body: 'json.n = Number(json.n)' } }, rules: { own: 'repair' } }
  const { send } = folderWith(t, upstream, { 'lost.jsonl': lines.join('') }, settings)
  t.has(await send(), { code: 0, sent: 1, skippedBecause: { unchanged: 2 } })
  t.strictSame(bodiesOf(upstream), [mended(1)])
})

t.test('after a 411, a rescue leaves a signed body as it is, and a rule in the mode repair does not', async (t) => {
  const chunked = (n, ...fields) => framed('/log', [JSON_TYPE, CHUNKED, ...fields], chunks(`{'n':${n}}`))
  const lines = kept(1, chunked(1, 'X-Signature: 0a1b'), { status: 411 }) + kept(2, chunked(2), { status: 411 })
  for (const [settings, body] of [
    [{ rules: {}, rescue: true }, "{'n':1}"],
    [{}, mended(1)],
  ]) {
    const upstream = await recorder(t)
    await folderWith(t, upstream, { 'lost.jsonl': lines }, settings).send()
    t.strictSame(bodiesOf(upstream), [body, mended(2)])
    t.has(upstream.seen[0].headers, { 'x-signature': '0a1b', 'content-length': '7' })
  }
})

t.test('--client, --path and --since narrow it', async (t) => {
  const lines = [
    kept(1, broken(1, 'User-Agent: App/1.0')),
    kept(2, broken(2, 'User-Agent: App/2.0')),
    kept(3, broken(3, 'User-Agent: App/1.0').replace('/log', '/logs/7/é')),
  ]
  const { replay } = folderWith(t, await recorder(t), { 'lost.jsonl': lines.join('') })
  const ids = async (...flags) => (await replay(...flags)).stdout.match(/\bid\d/g)?.join()
  t.equal(await ids('--client', 'App/1.0'), 'id1,id3')
  t.equal(await ids('--client', 'App >1'), 'id2')
  t.equal(await ids('--path', '/log'), 'id1,id2')
  t.equal(await ids('--path', '/logs/{id}'), 'id3')
  t.equal(await ids('--since', '2026-05-01T10:00:02'), 'id2,id3')
  t.equal(await ids('--since', '2026-05-01T12:00:03+02:00'), 'id3')
  t.equal(await ids('--since', '1s'), undefined)
  for (const [flag, value] of Object.entries({ since: '01/05/2026', path: 'log', rate: '0', status: '4xx' })) {
    t.match(await replay(`--${flag}`, value), { code: 2, stderr: `--${flag}: expected` })
  }
})

t.test('the files of several replicas go in time order, gzipped or in UTF-16 too', async (t) => {
  const upstream = await recorder(t)
  const files = {
    'a.jsonl': kept(1) + kept(5) + kept(3),
    'b.jsonl.gz': gzipSync(kept(2) + kept(6)),
    'c.jsonl': Buffer.from(`\ufeff${kept(4).trim()}\r\n`, 'utf16le'),
    'empty.jsonl': '',
  }
  t.has(await folderWith(t, upstream, files).send(), { code: 0, sent: 6 })
  t.strictSame(bodiesOf(upstream), [1, 2, 3, 4, 5, 6].map(mended))
})

t.test('packet captures, a HAR file and a raw request', async (t) => {
  const upstream = await recorder(t)
  const body = { postData: { text: "{'n':5}" } }
  const proxied = `PROXY TCP4 203.0.113.9 10.0.0.2 1 80\r\n${broken(3)}`
  const files = {
    'a.pcap': captureOf([
      ...talk([broken(1), answer(400), broken(2), answer(200), broken(9)]),
      ...talk([proxied, answer(422)], { port: 2 }),
    ]),
    'b.pcapng': pcapng(
      [101],
      talk([broken(4), answer(400)]).map((one) => [0, ipv6(one)]),
    ),
    'c.har': harOf([
      entry('POST', 'https://app.test/log', { 'Content-Type': 'application/json' }, body, { status: 400 }),
    ]),
    'd.http': `${broken(6).replaceAll('\r\n', '\n')}\n`,
  }
  const { send } = folderWith(t, upstream, files)
  t.has(await send(), { code: 0, sent: 5, skippedBecause: { worked: 1, 'maybe-ran': 1 } })
  const headersOf = (n) => upstream.seen.find((one) => one.body === mended(n)).headers
  t.strictSame(
    [1, 3, 4, 5, 6].map((n) => headersOf(n)['x-forwarded-for']),
    ['10.0.0.1', '203.0.113.9', '2001:db8::1', undefined, undefined],
  )
  t.equal(headersOf(1)['postel-replay'], '1970-01-01T00:00:01.000Z')
  t.has(headersOf(5), { 'postel-replay': '2026-12-20T10:00:00.000Z', 'x-forwarded-proto': 'https' })
  t.has(await send(), { sent: 0, skippedBecause: { replayed: 5 } })
})

t.test('a log, a pipe and a missing file are refused before anything is sent', async (t) => {
  const upstream = await recorder(t)
  const log = '192.0.2.1 - - [20/Dec/2026:10:00:00 +0000] "GET /a b HTTP/1.1" 400 12\n'
  const { send } = folderWith(t, upstream, { 'lost.jsonl': kept(1), 'access.log': log })
  t.match(await send(), { code: 2, stderr: /access.log: expected a capture file/ })
  t.match(await send('lost.jsonl', '-'), { code: 2, stderr: /needs a regular file/ })
  t.match(await send('lost.jsonl', 'typo.jsonl'), { code: 2, stderr: /typo.jsonl: there is no such file/ })
  t.strictSame(upstream.seen, [])
})

t.test('rows are sorted across many runs, in a file that has no name', async (t) => {
  const folder = scratch(t)
  const spool = new Spool(folder)
  t.teardown(() => spool.close())
  for (const count of [0, 1, 100, 1234]) {
    const rows = Array.from({ length: count }, (_, index) => [(index * 7919) % 101])
    const sort = new SpooledSort(spool, ([a], [b]) => a - b, 100)
    for (const row of rows) sort.add(row)
    t.equal([...sort.sorted()].join(), rows.toSorted(([a], [b]) => a - b).join(), `${count} rows`)
  }
  t.strictSame(readdirSync(folder), [])
})

t.test('the summary gives the statuses, since a redirect to a login counts as accepted', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.writeHead(body === mended(0) ? 302 : 201).end())
  const { replay } = folderWith(t, upstream, { 'lost.jsonl': kept(0) + kept(1) + kept(2) })
  const { stdout } = await replay('--send', '--rate', '1000')
  t.match(stdout, /3 {2}accepted\nThe upstream answered 2 with 201, 1 with 302\./)
})
