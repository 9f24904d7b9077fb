// What TCP and a capture do to requests. Whatever is missing is named, and is never a client's fault.
import t from 'tap'
import { randomness } from '../support/mutate.mjs'
import { bytesOf, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { answer, captureOf, talk, Wire } from './packets.mjs'
import { doubtsOf, faultsOf, judgePackets, scanPackets, spotsOf } from './support.mjs'

function check(t, what, segments, seen, spots = {}, faults = {}) {
  const report = scanPackets(Buffer.isBuffer(segments) ? segments : captureOf(segments.flat()))
  t.strictSame({ seen: report.seen, spots: spotsOf(report), faults: faultsOf(report) }, { seen, spots, faults }, what)
  return report
}

const BODY = `{"a":"${'x'.repeat(300)}"}`
const THREE = [get('/1'), answer(201), post('/2', BODY, JSON_TYPE), answer(202, BODY), get('/3'), answer(203)]
const ALL = ['GET /1 201', 'POST /2 202', 'GET /3 203']
const holding = (segments, text) => segments.findIndex(({ data }) => data.includes(text))
const without = (segments, text) => segments.toSpliced(holding(segments, text), 1)

t.test('TCP', async (t) => {
  const segments = talk(THREE, { size: 100 })
  check(t, 'a byte at a time', talk(THREE, { size: 1 }), ALL)
  check(t, 'the numbers wrap', talk(THREE, { size: 100, first: [2 ** 32 - 150, 2 ** 32 - 1] }), ALL)
  check(
    t,
    'each packet twice',
    segments.map((one) => [one, one]),
    ALL,
  )
  check(t, 'sent again in other pieces', [talk(THREE, { size: 70 }).slice(0, 8), segments.slice(3)], ALL)
  check(t, 'sent again after the close', [segments, segments.slice(3)], ALL)
  check(t, 'backwards', [segments.slice(0, 3), segments.slice(3).toReversed()], ALL)
  check(t, 'backwards, with no SYN', segments.slice(3).toReversed(), ALL, { joined: 1 })
  check(t, 'the ports are used again', [segments, talk(THREE, { first: [7, 9] }), segments], [...ALL, ...ALL, ...ALL])
  check(t, 'and no close was seen', [segments.slice(0, -3), talk(THREE, { first: [7, 9] })], [...ALL, ...ALL])
  const later = talk(THREE, { first: [2 ** 30, 2 ** 31] }).slice(3)
  check(t, 'or no new SYN', [segments, later], [...ALL, ...ALL], { joined: 1 })
  const translated = talk(THREE, { size: 100, server: 3 })
  check(
    t,
    'before and after NAT',
    segments.map((one, index) => [one, translated[index]]),
    ALL,
  )
  const oneWay = segments.filter(({ to }) => to.port === 8000)
  check(t, 'one direction', oneWay, ['GET /1 ?', 'POST /2 ?', 'GET /3 ?'], { 'answer-missing': 3 })
})

t.test('what a capture lacks', async (t) => {
  const segments = talk(THREE, { size: 100 })
  const lost = { gap: 1, 'head-missing': 1 }
  check(t, 'a request', without(segments, 'GET /1'), ALL.slice(1), lost)
  check(t, 'a head', without(segments, 'POST /2'), [ALL[0], ALL[2]], lost)
  check(t, 'some of a body', without(segments, 'x'.repeat(100)), ALL, { gap: 1, 'body-missing': 1 })
  check(t, 'an answer', without(segments, ' 201 '), ['GET /1 ?', ...ALL.slice(1)], { gap: 1, 'answer-missing': 1 })
  check(t, 'both', without(without(segments, ' 201 '), 'GET /1'), ALL.slice(1), { gap: 2 })
  check(t, 'the start, up to the middle of a body', segments.slice(holding(segments, 'POST') + 1), [ALL[2]], {
    joined: 1,
  })
  check(t, 'the end of a body', segments.slice(0, holding(segments, 'POST') + 2), [ALL[0], 'POST /2 ?'], {
    'body-missing': 1,
    'answer-missing': 1,
  })
  check(t, 'the end of a head', talk(THREE, { size: 20 }).slice(0, 4), [], { 'head-missing': 1 })
  check(t, 'the ends of large packets', captureOf(talk(THREE), { snap: 160 }), ALL, {
    'snap-length': 2,
    'body-missing': 1,
  })
  check(t, 'the ends of all', captureOf(talk(THREE), { snap: 68 }), [], { 'snap-length': 6, 'head-missing': 3 })

  const pipeline = [get('/1') + get('/2') + get('/3'), answer(201) + answer(202) + answer(203)]
  const holed = without(talk(pipeline, { size: answer(201).length }), ' 202 ')
  check(t, 'an answer in a pipeline', holed, ['GET /1 201', 'GET /2 ?', 'GET /3 ?'], { gap: 1, 'answer-missing': 2 })
})

t.test('HTTP', async (t) => {
  const headOnly = answer(200, 'x'.repeat(50)).slice(0, -50)
  const inChunks = `HTTP/1.1 202 X\r\n${CHUNKED}\r\n\r\n${chunks(answer(500))}`
  const requests = [
    message('HEAD /1 HTTP/1.1', ['Host: a']),
    framed('/2', [CHUNKED], chunks(get('/no'))),
    get('/3'),
    get('/4'),
  ]
  const answers = [headOnly, inChunks, headOnly.replace('200', '304'), 'HTTP/1.0 204 X\n\n']
  const seen = ['HEAD /1 200', 'POST /2 202', 'GET /3 304', 'GET /4 204']
  for (const size of [1, 1400]) check(t, 'a pipeline', talk([requests.join(''), answers.join('')], { size }), seen)

  const expecting = framed('/up', ['Expect: 100-continue', 'Content-Length: 2'], '')
  const goOn = 'HTTP/1.1 100 Continue\r\n\r\n'
  check(t, '100 Continue', talk([expecting, goOn, 'ab', answer(201), get('/3'), answer(203)]), ['POST /up 201', ALL[2]])
  check(t, 'an answer in its place', talk([expecting, answer(401), get('/3'), answer(203)]), ['POST /up 401', ALL[2]])
  const upgrade = get('/ws', 'Connection: Upgrade', 'Upgrade: websocket')
  const switched = talk([upgrade, 'HTTP/1.1 101 X\r\n\r\n\x81\x01a', get('/no'), answer(500)])
  t.strictSame(doubtsOf(check(t, '101', switched, ['GET /ws 101'])), {})
  const header = 'PROXY TCP4 192.0.2.7 192.0.2.1 50000 80\r\n'
  for (const size of [5, 1400]) check(t, 'a PROXY header', talk([header + get('/1'), answer(201)], { size }), [ALL[0]])
  check(t, 'a line end too many', talk([`${get('/1')}\r\n`, answer(201)]), [ALL[0]])
})

t.test('other protocols are counted, and are no bad requests', async (t) => {
  const hello = `\x16\x03\x01\x02\x00\x01${'\0'.repeat(40)}`
  check(t, 'TLS', talk([hello, '\x16\x03\x03\0\x02ab']), [], { tls: 1 })
  check(t, 'TLS on a plain port', talk([hello, answer(400)]), [], { tls: 1 })
  check(t, 'TLS, joined late', talk(['\x17\x03\x03\0\x02ab']).slice(3), [], { tls: 1 })
  check(t, 'HTTP/2', talk(['PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04']), [], { http2: 1 })
  const others = [
    ['', 'SSH-2.0-a\r\n', 'SSH-2.0-b\r\n'],
    ['GET key\r\n', '$-1\r\n'],
    ['OPTIONS * RTSP/1.0\r\n\r\n', 'RTSP/1.0 200 OK\r\n\r\n'],
  ]
  for (const turns of others) check(t, turns.join('').slice(0, 7), talk(turns), [], { 'not-http': 1 })
  check(t, 'a health check', talk([]), [])
})

t.test("a client's own faults", async (t) => {
  const one = (what, sent, seen, faults) => check(t, what, talk([sent, answer(400)]), [`${seen} 400`], {}, faults)
  one('a space', get('/a b'), 'GET /a b', { 'target-space': 1 })
  one('junk', '{"a":1}', '{"a":1}', { 'bad-method': 1 })
  one('two lengths', post('/a', 'ab', 'Content-Length: 1'), 'POST /a', { 'conflicting-lengths': 1 })
  one('bad chunks', framed('/a', [CHUNKED], 'zz\r\n'), 'POST /a', { 'bad-chunk': 1 })
  one('a body that never ends', post('/a', 'abcd').slice(0, -1), 'POST /a', { 'incomplete-request': 1 })
  const long = talk([get('/1', `Cookie: ${'a'.repeat(100_000)}`), answer(201), get('/3'), answer(203)])
  check(t, 'a head past the limit', long, [ALL[0], ALL[2]], {}, { 'head-too-large': 1 })

  const short = framed('/a', [JSON_TYPE, 'Content-Length: 10'], bytesOf('{"a":"开发"}'))
  const twice = captureOf(talk([short, answer(400), short, answer(400)]))
  const report = scanPackets(twice)
  t.strictSame(
    [report.seen, doubtsOf(report)],
    [['POST /a 400', 'POST /a 400'], { 'bytes-behind': 2 }],
    'a short length',
  )
  t.match(report.suggestions, [{ rule: 'length-mismatch', count: 2 }])
  const repaired = scanPackets(twice, { edge: true, rules: { 'length-mismatch': 'repair' } })
  t.strictSame([repaired.rules, doubtsOf(repaired)], [{ 'length-mismatch': 2 }, {}])
})

t.test('a body that the capture lacks is told from one that the client never sent', async (t) => {
  const head = message('DELETE /a HTTP/1.1', ['Host: a', 'Content-Length: 4'])
  const lost = without(talk([`${head}body`, answer(200)], { size: head.length }), 'body')
  const cases = [
    [lost, []],
    [talk([head, answer(408)]), ['unfinished-request']],
    [talk([get('/a').slice(0, -2), answer(408)]), ['unfinished-request']],
  ]
  for (const [segments, rules] of cases) {
    const { suggestions } = scanPackets(captureOf(segments))
    const repaired = scanPackets(captureOf(segments), { edge: true, rules: { 'unfinished-request': 'repair' } })
    t.strictSame([suggestions.map(({ rule }) => rule), Object.keys(repaired.rules)], [rules, rules])
  }
})

t.test('discovery sees bodies, and the Location and Server of each answer', async (t) => {
  const turns = [
    [post('/note', 'a=1', FORM), answer(301, '', 'Location: /note/')],
    [framed('/up', [FORM, CHUNKED], chunks('a=1')), answer(200, '', 'Server: WSGIServer/0.2 CPython/3.11.2')],
    [framed('/fine', [FORM, CHUNKED], chunks('a=1')), answer(200, '', 'Server: nginx')],
    [post('/json', '{"a":1,}', JSON_TYPE), answer(400)],
  ]
  const { suggestions } = scanPackets(captureOf(talk(turns.flat())))
  t.strictSame(suggestions.map(({ rule, path }) => `${rule} ${path}`).sort(), [
    'buffer-chunked /up',
    'json-syntax /json',
    'trailing-slash /note',
  ])
})

t.test('what only looks like a request is no fault', async (t) => {
  const joined = (...turns) => talk(turns).slice(3)
  const spots = { joined: 1, 'head-missing': 1 }
  const next = [get('/1'), answer(201)]
  check(
    t,
    'joined in the upload of a log',
    joined('1.2.3.4 GET /a b HTTP/1.1\nmore\n', answer(200), ...next),
    [ALL[0]],
    spots,
  )
  check(t, 'or in its download', joined('', 'GET /a b HTTP/1.1\nGET /c HTTP/1.1\n', ...next), [ALL[0]], spots)
  check(t, 'memcached', talk(['get /page/1\r\n', 'END\r\n']), [], { 'not-http': 1 })
  const socket = talk([
    get('/ws', 'Connection: Upgrade', 'Upgrade: websocket'),
    'HTTP/1.1 101 X\r\n\r\n',
    '\x81\x85frame',
  ])
  const report = check(t, 'a lost 101', without(socket, ' 101 '), ['GET /ws ?'], { gap: 1, 'answer-missing': 1 })
  t.strictSame(doubtsOf(report), {}, 'the frames are no rest of a body')
})

t.test('a config is tried on the requests that worked', async (t) => {
  const from = (agent, path, body) => post(path, body, FORM, `User-Agent: ${agent}`)
  const turns = [
    [from('Web/2.0', '/user/17/note', 'text=a+b'), answer(200)],
    [from('Web/2.0', '/user/18/note', 'text=c+d'), answer(302)],
    [from('App/1.0', '/user/19/note', 'text=ab+/cd=='), answer(400)],
    [from('App/1.0', '/user/19/note', `text=${'a'.repeat(3000)}`), answer(200)],
    ...Array.from({ length: 5 }, () => [get('/font?a|b'), answer(200)]),
  ]
  const settings = { rules: { 'literal-plus': { params: ['text'] } }, limits: { bufferedBody: 2000 } }
  const { changes, workedAndChanged } = scanPackets(captureOf(talk(turns.flat())), settings)
  t.equal(workedAndChanged, 8)
  t.strictSame(changes.map(Object.values), [
    ['body-too-large', 'refused', '/user/{id}/note', 'App/1.0', 1, 1],
    ['literal-plus', 'repaired', '/user/{id}/note', 'Web/2.0', 2, 2],
    ['target-unsafe', 'repaired', '/font', 'unknown', 5, 5],
    ['literal-plus', 'repaired', '/user/{id}/note', 'App/1.0', 1, 0],
  ])
})

t.test('connections that are set aside for memory are read on from their next request', async (t) => {
  const wires = Array.from({ length: 200 }, (_, index) => new Wire({ port: 1024 + index }))
  const exchange = (wire) => [...wire.client(get('/1')), ...wire.server(answer(201))]
  const rounds = [(wire) => [...wire.open(), ...exchange(wire)], exchange].flatMap((round) => wires.flatMap(round))
  const report = scanPackets(captureOf(rounds), {}, { memory: 100_000 })
  t.strictSame([report.seen, spotsOf(report)], [Array(400).fill(ALL[0]), { joined: 200 }])
})

t.test('under any loss, copies and disorder, no request gets a fault or a wrong status', async (t) => {
  const random = randomness(1)
  const wrong = []
  let known = 0
  for (let round = 0; round < 500; round++) {
    const wire = new Wire({ first: [random.below(2 ** 32), random.below(2 ** 32)] })
    const size = random.pick([30, 100, 1400])
    const statuses = []
    const request = (path) => random.pick([get(path), post(path, BODY), framed(path, [CHUNKED], chunks('a', BODY))])
    const turn = () => {
      const batch = random.some(random.pick([1, 1, 3]), () => 209 + statuses.push(0))
      return [
        ...batch.map((status) => wire.client(request(`/${status}`), size)),
        ...batch.map((status) => wire.server(answer(status, random.pick(['', BODY])), size)),
      ]
    }
    const loss = random.pick([0, 5, 20])
    const sent = [wire.open(), random.some(5, turn), wire.close()].flat(3)
    const captured = sent
      .slice(loss && random.pick([0, 0, random.below(sent.length)]))
      .flatMap((one) => (random.below(100) < loss ? [] : random.some(2, () => one)))
      .map((one, index) => [one.flags.includes('S') ? -1 : index + random.pick([0, 0, 0, 6]), one])
      .sort(([a], [b]) => a - b)
    const { seen, clean, requests } = judgePackets(captureOf(captured.map(([, one]) => one)))
    const right = seen.filter((line) => /\/(\d+) \1$/.test(line)).length
    const expected = loss === 0 ? statuses.length : requests - seen.filter((line) => line.endsWith('?')).length
    known += right
    if (clean !== requests || right !== expected || new Set(seen).size !== requests) wrong.push([round, loss, seen])
  }
  t.strictSame(wrong, [])
  t.ok(known > 1000, 'most statuses are known')
})
