// What an exchange tells the recorder, for discovery, the access log and the capture file.
import { join } from 'node:path'
import t from 'tap'
import { Recorder } from '../../dist/observe/record/recorder.js'
import { postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { CHUNKED, Client, chunks, eventually, FORM, framed, get, message, post } from '../support/wire.mjs'

const SAMPLE = 64 * 1024
const records = []
const { request: record } = Recorder.prototype
Recorder.prototype.request = function (one) {
  const text = (name) => one[name]?.toString('latin1')
  records.push({ ...one, body: text('body'), behind: text('behind'), sent: text('sent') })
  record.call(this, one)
}

/** Starts Postel, and gives a function from a request to the first record that it makes. */
async function recording(t, settings) {
  const upstream = await recorder(t, ({ target }, response) =>
    response.writeHead(target === '/moved' ? 301 : 201, { Location: '/moved/' }).end(),
  )
  const { port } = await postel(t, upstream, settings)
  return async (request, { answers = 1, leave = false } = {}) => {
    const client = new Client(port).send(request)
    records.length = 0
    if (leave) await client.response().then(() => client.socket.resetAndDestroy())
    await eventually(() => records.length === answers)
    // A reset, so that bytes left over are not refused as a request of their own.
    if (!leave) client.socket.resetAndDestroy()
    return records[0]
  }
}

t.test('whose answer it was, and where it redirects', async (t) => {
  const recordOf = await recording(t)
  t.has(await recordOf(get('/moved')), { relayed: true, location: '/moved/', id: undefined })
  t.has(await recordOf(get('/')), { relayed: true, location: undefined, body: undefined, behind: undefined })
  t.has(await recordOf(message('OPTIONS * HTTP/1.1', ['Host: a'])), { status: 200, relayed: false })
})

t.test('the start of the body as it was forwarded, or as far as it came', async (t) => {
  const recordOf = await recording(t, { rules: { 'literal-plus': { params: '*' } } })
  const large = Array.from({ length: 300_000 }, (_, n) => n).join()
  const part = (length) => framed('/', ['Expect: 100-continue', `Content-Length: ${length}`], 'part')
  for (const [request, body, bodyWhole, options] of [
    [post('/', 'a=+'), 'a=+', true],
    [post('/', 'a=+', FORM), 'a=%2B', true],
    [framed('/', [CHUNKED], chunks('a', 'b')), 'ab', true],
    [post('/', large.slice(0, SAMPLE)), large.slice(0, SAMPLE), true],
    [post('/', large.slice(0, SAMPLE + 1)), large.slice(0, SAMPLE), false],
    [post('/', large), large.slice(0, SAMPLE), false],
    [part(5), 'part', false, { leave: true }],
    [part(5_000_000), 'part', false, { leave: true }],
  ]) {
    const one = await recordOf(request, options)
    t.ok(one.body === body && one.bodyWhole === bodyWhole, `${one.body?.length} bytes, whole: ${one.bodyWhole}`)
  }
})

t.test('what waits behind the stated end', async (t) => {
  const recordOf = await recording(t, { timeouts: { body: '100ms' } })
  t.has(await recordOf(`${post('/', 'amount=2')}5`), { body: 'amount=2', behind: '5' })
  t.has(await recordOf(framed('/', [], '{"a":1}'), { answers: 2 }), { body: undefined, behind: '{"a":1}' })
  t.has(await recordOf(post('/', '{}?').slice(0, -1)), { status: 408, body: '{}', bodyWhole: false })
})

t.test('nothing is kept that is not asked for', async (t) => {
  const recordOf = await recording(t, { discover: false })
  t.has(await recordOf(`${post('/', 'a')}b`), { body: undefined, behind: undefined })
  t.has(await recordOf(get('/\0')), { status: 400, sent: undefined })
})

t.test('a refused request as it was sent, without its neighbours', async (t) => {
  const capture = { file: join(scratch(t), 'refused.jsonl') }
  const rules = { 'literal-plus': { mode: 'reject', params: '*' } }
  const recordOf = await recording(t, { capture, rules, timeouts: { head: '200ms' } })
  for (const [request, after = ''] of [
    [get('/\0'), get('/next')],
    [post('/', 'a=+', FORM), get('/next')],
    [post('/', 'abc', 'Content-Length: 4')],
    [get('/', 'X: a\rb')],
    [framed('/', [CHUNKED], '1\r\na\r\nzz\r\n')],
    ['\x16\x03\x01'],
    ['GET / HT'],
  ]) {
    t.equal((await recordOf(request + after)).sent, request)
  }
  await recordOf(get('/first') + get('/\0'), { answers: 2 })
  t.strictSame(
    records.map(({ sent }) => sent),
    [undefined, get('/\0')],
  )
})
