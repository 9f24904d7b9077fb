// `scan` and `explain` on the kinds of recording that `replay` reads.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { parse } from 'yaml'
import { broken, kept, mended } from '../replay/support.mjs'
import { entry, harOf } from '../scan/har.mjs'
import { answer, captureOf, talk } from '../scan/packets.mjs'
import { combined } from '../scan/support.mjs'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { chunks, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

const [OLD, NEW] = ['User-Agent: App/1.0', 'User-Agent: App/2.0']
const GOOD = post('/log', mended(2), JSON_TYPE, NEW)
const LOST = kept(1, broken(1, OLD)) + kept(2, GOOD, { status: 200 })
/** As version 0.1.0 wrote it. */
const MASKED = `{"time":"2026-01-05T09:00:00.000Z","reason":"conflicting-lengths","status":400,"peer":"::1","client":"curl/8","request":"POST /x HTTP/1.1\\r\\nHost: a\\r\\nContent-Length: 1\\r\\nContent-Length: 2\\r\\n\\r\\nx"}\n`

async function json(args, input) {
  const { code, stdout } = await cli([...args, '--json'], { input })
  return { code, ...JSON.parse(stdout) }
}
const strict = (rules, input) => json(['scan', '--strict', '--rules', rules], input)
const EDIT = 'request-headers: { set: { X-A: b } }'

t.test('scan reads capture files, old and new, and a raw request', async (t) => {
  const formatOf = async (input) => (await json(['scan'], input)).formats[0].format
  t.has(await json(['scan'], MASKED + LOST), { requests: 3, refusals: { 'conflicting-lengths': 1 } })
  t.match((await json(['scan'], LOST)).suggestedConfig, 'json-syntax')
  t.has(await json(['scan'], 'GET /a b HTTP/1.1\nHost: a\n'), { requests: 1, rules: { 'target-space': 1 } })
  t.equal(await formatOf(kept(1, broken('1'.repeat(5000)))), 'capture')
  t.equal(await formatOf('{"time":1,"peer":"::1","client":"a","request":"GET / HTTP/1.1","status":200}\n'), 'json')
})

t.test('--strict fails only for what worked and the defaults leave alone', async (t) => {
  t.has(await strict('json-syntax: repair', LOST), { code: 0, repaired: 1, strict: { worked: 1, changed: 0 } })
  t.has(await strict(EDIT, LOST), { code: 3, strict: { changed: 1, changes: [{ client: 'App/2.0' }] } })
  t.has(await strict('json-syntax: reject', kept(1, broken(1), { status: 200 })), { code: 3 }, 'a refusal')
  t.has(await strict('request-headers: { mode: observe, set: { X-A: b } }', LOST), { code: 0 })
  t.has(await json(['scan', '--rules', EDIT], LOST), { code: 0 }, 'without --strict')

  const thanksToTheFix = kept(1, broken(1), { status: 200, repairs: ['json-syntax'] })
  t.has(await strict('json-syntax: repair', thanksToTheFix), { code: 0 }, 'the repair that made it work')
  t.has(await strict(EDIT, captureOf(talk([get('/a|b'), answer(200)]))), { code: 0 }, 'the defaults change it too')
  t.has(await strict('merge-slashes: repair', combined('GET /a//b HTTP/1.1')), { code: 3 }, 'a log')

  const text = async (input) => (await cli(['scan', '--strict', '--rules', EDIT], { input })).stdout
  t.match(await text(LOST), /--strict fails: .* 1 of 1 request that worked.\n.*\n +\/log .*request-headers +App\/2.0/)
  t.match(await text(kept(1)), /--strict had nothing to check/)
  t.notMatch(await text(LOST), /would be changed/, 'the question is answered once')
})

t.test('explain picks the newest lost request, or one by id or client', async (t) => {
  const input = kept(5, broken(5, NEW)) + LOST + kept(9, get('/other'), { status: 200 })
  const picked = async (...flags) => (await json(['explain', ...flags], input)).recorded
  t.has(await picked(), { id: 'id5', status: 400, worked: { id: 'id2', request: GOOD } })
  t.has(await picked('--client', 'App/1.0'), { id: 'id1', client: 'App/1.0' })
  t.has(await picked('--id', 'id9'), { status: 200 })
  t.match(await cli(['explain', '--id', 'x'], { input }), { code: 2, stderr: /none of the 4 requests fits --id x/ })
  t.match(await cli(['explain', '/a', '--id', '1']), { code: 2, stderr: /pick from a recording/ })
  t.match(await cli(['explain', 'typo.jsonl']), { code: 2, stderr: /no such file/ })
  const valid = kept(1, GOOD, { status: 422 })
  t.match((await cli(['explain'], { input: valid })).stdout, /^Answered with 422, and no rule repairs it/)
  t.match(await cli(['explain'], { input: MASKED }), { stdout: /^Refused with 400: conflicting-lengths.*masked/s })
})

t.test("explain shows the server's complaint and one that worked, from each kind of recording", async (t) => {
  const packets = (rejection) =>
    captureOf([...talk([broken(1), rejection], { size: 20 }), ...talk([GOOD, answer(200)], { port: 2 })])
  const posted = (text, response) => entry('POST', 'http://app.test/log', {}, { postData: { text } }, response)
  const inputs = {
    'a capture file': LOST.replace('not JSON', 'not JSON\\u001b[2J'),
    'a length': packets(answer(400, 'not JSON')),
    chunks: packets(`HTTP/1.1 400 X\r\nTransfer-Encoding: chunked\r\n\r\n${chunks('not ', 'JSON')}`),
    'no length': packets('HTTP/1.0 400 X\r\n\r\nnot JSON'),
    gzip: packets(answer(400, gzipSync('not JSON').toString('latin1'))),
    HAR: harOf([posted("{'n':1}", { status: 400, content: { text: 'not JSON' } }), posted(mended(2))]),
  }
  for (const [name, input] of Object.entries(inputs)) {
    const { stdout } = await cli(['explain'], { input })
    t.match(stdout, /\{'n':1\}.*As it was recorded.* 400.*\n {2}not JSON.*One that worked.*\{"n":2\}/s, name)
    t.notMatch(stdout, '\x1b')
  }
})

t.test('explain hints at another format only if no request has worked in this one', async (t) => {
  const lost = kept(1, post('/log', '{"qty":"3 pcs"}', JSON_TYPE, OLD))
  const beside = async (worked) => (await cli(['explain'], { input: lost + kept(2, worked, { status: 200 }) })).stdout
  t.notMatch(await beside(GOOD), 'json-to-form')
  t.match(await beside(post('/log', 'qty=3', FORM, NEW)), 'json-to-form')
})

t.test('--write adds the overlay for what explain recognises', async (t) => {
  const cwd = scratch(t, { 'lost.jsonl': LOST })
  const explain = (...args) => cli(['explain', ...args], { cwd })
  const overlays = () => parse(readFileSync(join(cwd, 'fix.yaml'), 'utf8')).routes
  await explain('/log', '-H', JSON_TYPE, '-d', '{}', '--write', 'fix.yaml')
  t.notOk(existsSync(join(cwd, 'fix.yaml')), 'nothing for a correct request')
  await explain('lost.jsonl', '--write', 'fix.yaml')
  t.has(overlays(), [{ path: '/log', overlay: true, label: 'App/1.0', rules: { 'json-syntax': 'observe' } }])
  await explain('lost.jsonl', '--write', 'fix.yaml', '--mode', 'repair')
  t.match((await explain('lost.jsonl', '--include', 'fix.yaml')).stdout, /^Repaired/)
  await explain('/x&id=1', '--write', 'fix.yaml', '--mode', 'repair')
  t.match((await explain('/x&id=1', '-H', NEW, '--include', 'fix.yaml')).stdout, /^Repaired/, 'for every client')
  t.equal(overlays().length, 2)
})
