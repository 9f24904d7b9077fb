// Sends mutated pipelines through Postel to a real server, and compares what the server saw with what Postel said.
import assert from 'node:assert/strict'
import { createRepairer } from '../../dist/index.js'
import { GREETING, MOVING } from '../support/ends.mjs'
import { mutate, randomness, SEEDS } from '../support/mutate.mjs'
import { bytesOf, Client, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const EDITS = {
  'request-line': { path: '/v2' },
  'request-headers': { set: { Accept: '*/*' }, remove: ['Range'] },
  'request-params': { rename: { n: 'name' }, remove: ['amount'], types: { a: 'array' }, default: { via: 'a&"b' } },
}

export const SETTINGS = { edge: true }
/** Each pipeline ends with a half-close, so nothing here depends on the wait. */
export const WITH_LENGTHS = { edge: true, rescue: true, rules: { ...EDITS, 'length-mismatch': { wait: '10s' } } }
export const WITH_ENDS = {
  ...MOVING,
  rescue: true,
  rules: { ...MOVING.rules, ...EDITS, 'length-mismatch': { wait: '10s', until: 'quiet' } },
}
export const COUNTED = [
  'identity-coding',
  'leading-junk',
  'length-mismatch',
  'unfinished-request',
  'modem-greeting',
  ...Object.keys(EDITS),
]

const counted = (text, type) => framed('/counted', [type, `Content-Length: ${text.length}`], bytesOf(text))
/** Requests whose end is in doubt, some with a request where a careless reader would find one. */
const DOUBTFUL = [
  post('/outer', get('/smuggled')),
  `${get('/outer', `Content-Length: ${get('/smuggled').length}`)}${get('/smuggled')}`,
  counted('n=Zoë&amount=25', FORM),
  counted(`n=${'é'.repeat(get('/smuggled').length)}${get('/smuggled')}`, FORM),
  counted('{"a":"开发😀"}', JSON_TYPE),
  framed('/unstated', [JSON_TYPE], '{"a":[1,2]}'),
  framed('/short', [JSON_TYPE, 'Content-Length: 3'], '{"a":"GET /smuggled HTTP/1.1"}'),
  `${post('/right', bytesOf('n=Zoë'), FORM)}\r\n`,
  post('/identity', get('/smuggled'), 'Transfer-Encoding: identity'),
  post('/empty', 'a=1', 'Transfer-Encoding:'),
  framed('/no-length', ['Transfer-Encoding: identity'], get('/smuggled')),
  `\0\xf0${post('/junk', get('/smuggled'))}`,
  framed('/nul', [JSON_TYPE], '{"a":1}\0'),
  framed('/parts', ['Content-Type: multipart/mixed; boundary=B'], `--B\r\n\r\n${get('/smuggled')}\r\n--B--\r\n`),
]

/** What only the end of a pipeline can be. */
const UNFINISHED = [
  get('/open').slice(0, -2),
  get('/bodiless', 'Content-Length: 21'),
  post('/glued', '{"a":1}').replace('\r\n\r\n', '\r\n'),
  post('/glued', `{}\r\n\r\n${get('/smuggled')}`).replace('\r\n\r\n', '\r\n'),
  framed('/quiet', [], `a=1\r\n${get('/smuggled')}`),
  post('/cut', 'a=1').slice(0, -1),
]

function pipelineOf(random, index, settings) {
  const damaged = (part) => (random.below(2) ? mutate(random, part) : part)
  const parts = random.some(4, () => damaged(random.pick(random.below(3) ? SEEDS : DOUBTFUL)))
  if (settings !== WITH_ENDS) return parts.join('') + get(`/last/${index}`)
  return (random.below(8) ? '' : damaged(GREETING)) + parts.slice(1).join('') + damaged(random.pick(UNFINISHED))
}

/** What the library says of each request in a pipeline, up to the first after which nothing may run. */
function predict([first, later, firstUnfinished, laterUnfinished], pipeline) {
  const results = []
  for (let rest = Buffer.from(pipeline, 'latin1'); /[^\r\n]/.test(rest.toString('latin1')); ) {
    const result = (results.length === 0 ? first : later)(rest)
    const without = results.length === 0 ? firstUnfinished : laterUnfinished
    results.push({ ...result, unfinished: result.outcome === 'refused' && without(rest).outcome === 'incomplete' })
    if (!result.bytes || result.closes) break
    rest = rest.subarray(result.consumed)
  }
  return results
}

/** gunicorn writes a method in capitals. */
const normal = (line) => line.replace(/^\S+/, (method) => method.toUpperCase())

/** The library takes the end of its input for silence. This client closes, and then a write with no body is not finished. */
const isBrokenOff = ({ rules, method, body }) =>
  rules.includes('unfinished-request') && body.length === 0 && !['GET', 'HEAD'].includes(method)

async function check(port, repairers, pipeline, tally) {
  const client = new Client(port)
  client.socket.end(pipeline, 'latin1')
  const forwarded = []
  for (const result of predict(repairers, pipeline)) {
    const head = result.method?.toUpperCase() === 'HEAD' || !result.bytes
    let response
    do response = await client.response({ head })
    while (response?.status === 100)
    assert.ok(response, 'a request got no answer')
    if (!result.bytes) {
      // The server may turn down the start of a request before Postel knows that the rest never comes.
      const reason = response.headers['postel-refused']
      // A head that the library finishes and then refuses may stay unfinished here, since this client closes.
      if (result.outcome === 'refused' && !(result.unfinished && reason === 'incomplete-request'))
        assert.equal(reason, result.reason)
      assert.ok(response.status >= 400)
      assert.doesNotMatch(await client.rest(), /HTTP\/1\.1 \d{3} /, 'something was answered after a refusal')
      tally.refused++
      return forwarded
    }
    if (isBrokenOff(result)) {
      assert.equal(response.headers['postel-refused'], 'incomplete-request')
      assert.equal(await client.rest(), '', 'something was answered after a refusal')
      tally.refused++
      return forwarded
    }
    assert.equal(response.headers['postel-refused'], undefined)
    // A server may have limits of its own, such as a list of methods. Then it must not act on the request either.
    if (response.status !== 200) tally.rejectedByServer++
    else if (result.target !== '*')
      forwarded.push(normal(`${result.method} ${result.target} ${result.body.toString('hex')}`))
    for (const rule of COUNTED) if (result.rules.includes(rule)) tally[rule]++
    if (result.closes) {
      assert.equal(response.headers.connection, 'close', 'the connection stays open after a rule that closes')
      tally.closed++
    }
    if (response.headers.connection === 'close') break
  }
  assert.equal(await client.rest(), '', 'there are more answers than requests')
  return forwarded
}

/** Throws at the first difference. Otherwise it returns what happened, by kind. */
export async function differential(port, server, { seed, pipelines, settings = SETTINGS }) {
  // A bytes plugin sees only the first request of a connection.
  const { 'modem-greeting': _, ...rules } = settings.rules ?? {}
  const repairers = [{}, { 'unfinished-request': 'off' }].flatMap((more) =>
    [settings.rules, rules].map((some) => createRepairer({ ...settings, rules: { ...some, ...more } })),
  )
  const random = randomness(seed)
  const tally = { forwarded: 0, refused: 0, closed: 0, rejectedByServer: 0 }
  for (const rule of COUNTED) tally[rule] = 0
  for (let index = 0; index < pipelines; index++) {
    const pipeline = pipelineOf(random, index, settings)
    try {
      const forwarded = await check(port, repairers, pipeline, tally)
      assert.deepEqual(server.takeLines().map(normal), forwarded, 'the server saw other requests')
      tally.forwarded += forwarded.length
    } catch (error) {
      throw new Error(`pipeline ${index} of seed ${seed}, ${JSON.stringify(pipeline)}: ${error.message}`)
    }
  }
  return tally
}
