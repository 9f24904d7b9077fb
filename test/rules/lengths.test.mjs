// What length-mismatch makes of a client that has gone quiet.
import t from 'tap'
import { repairRequest } from '../../dist/index.js'
import { measureInPieces, setUp } from '../support/read.mjs'
import { bytesOf, FORM, framed, get, JSON_TYPE } from '../support/wire.mjs'

const PARTS = '--B\r\nA: b\r\n\r\nx--B--\r\n--B--x\r\n--B--\r\n'
const TYPES = { '{': JSON_TYPE, '-': 'Content-Type: multipart/form-data; boundary=B' }
const UNPROVEN = ['unproven-length']

/** The stated length, the bytes behind the head, the body that is forwarded, and why it was left so. */
const ROWS = [
  [60, '{"a":1}\r\n', '{"a":1}\r\n'],
  [0, '{"a":1}', '{"a":1}'],
  [3, '{"a":1}\r\n', '{"a":1}'],
  [6, 't=21°C', 't=21°C'],
  [7, 'n=é&a=b', 'n=é&a=b'],
  [7, 'n=é&a=1\r\n', 'n=é&a=1'],
  [7, 'n=é&a=b ', 'n=é&a=', UNPROVEN],
  [7, 'n=é&a=123', 'n=é&a=', UNPROVEN],
  [7, 'n=é&a=G', 'n=é&a=', UNPROVEN],
  [3, '{"a":1', '{"a', UNPROVEN],
  [3, '{"a":1}{"a":2}', '{"a', UNPROVEN],
  [3, "{'a':1}", "{'a", UNPROVEN],
  [3, 'a=1&b=2', 'a=1', UNPROVEN],
  [3, `a=1\r\n${get('/')}`, 'a=1'],
  [7, '{"a":1}\0', '{"a":1}'],
  [undefined, '{"a":1}\0', '{"a":1}'],
  [3, '{"a":1}\0\r\n', '{"a":1}'],
  [60, '{"a":1}\0', '{"a":1}'],
  [8, '{"a":1}\0', '{"a":1}\0'],
  [undefined, '{"a":1}\0x', '', UNPROVEN],
  ...[undefined, 2, 12, 600].flatMap((stated) => [
    [stated, PARTS, PARTS],
    [stated, PARTS.trimEnd(), PARTS.trimEnd()],
  ]),
  [PARTS.length + 3, `${PARTS}bye`, `${PARTS}bye`],
  [undefined, `${PARTS}bye bye.`, '', UNPROVEN],
  [undefined, PARTS.slice(0, -3), '', UNPROVEN],
  [600, PARTS.slice(0, -3), undefined],
  [undefined, 'a=1', '', UNPROVEN],
  [60, '{"a":1', undefined],
  [60, 'a=1', undefined],
]

function measured(stated, sent, ...fields) {
  const length = stated === undefined ? [] : [`Content-Length: ${stated}`]
  const request = Buffer.from(framed('/', [...fields, ...length], bytesOf(sent)), 'latin1')
  const { body, skipped = [] } = repairRequest(request, { edge: true, rules: { 'length-mismatch': 'repair' } })
  return [body?.toString(), skipped.map(({ reason }) => reason)]
}

for (const [stated, sent, body, skipped = []] of ROWS) {
  const type = TYPES[sent[0]] ?? FORM
  t.strictSame(measured(stated, sent, type), [body, skipped], `${JSON.stringify(sent)} stated as ${stated}`)
}

t.strictSame(
  measured(60, '{"a":1}\n', 'Content-Type: application/x-ndjson'),
  [undefined, []],
  'a line is not all lines',
)
t.strictSame(measured(3, '{"a":1}', 'Content-Encoding: br'), ['{"a', []], 'compressed bytes prove nothing')

t.test('a GET that is labelled as JSON gets a body that is there, and waits for none', async (t) => {
  const measuring = setUp({ edge: true, rules: { 'length-mismatch': 'repair' } })
  t.equal(
    measureInPieces(get('/', JSON_TYPE), Buffer.from('{"a":1}'), [7], measuring),
    0,
    'it is settled before a later read',
  )
  const { body } = repairRequest(`${get('/', JSON_TYPE)}{"a":1}`, {
    edge: true,
    rules: { 'length-mismatch': 'repair' },
  })
  t.equal(`${body}`, '{"a":1}')
})

t.test('until: quiet takes all that follows a POST with no length', async (t) => {
  const bodyOf = (request) =>
    repairRequest(request, { edge: true, rules: { 'length-mismatch': { until: 'quiet' } } }).body?.toString()
  for (const body of ['level=42', 'get well /soon', 'OK', '[1] and [2]', 'a=1\r\n']) {
    t.equal(bodyOf(framed('/', [], body)), body)
  }
  t.equal(bodyOf(framed('/', [JSON_TYPE], '{"a":1}\0')), '{"a":1}')
  t.equal(bodyOf(framed('/', [JSON_TYPE], '42')), '42')
  for (const behind of ['', '\r\n', get('/next')]) t.equal(bodyOf(framed('/', [], behind)), '')
  t.equal(bodyOf(`${get('/')}level=42`), '')
  t.equal(bodyOf(framed('/', ['Content-Length: 0'], 'level=42')), '')
  t.equal(bodyOf(framed('/', ['Content-Length: 9'], 'level=42')), undefined)
  t.equal(bodyOf(framed('/', ['X-Powered-By: ESPContent-Length: 8'], 'level=42')), 'level=42')
  t.equal(bodyOf(framed('/', ['X-Powered-By: ESPContent-Length: 8'], 'level=42\r\n')), 'level=42')
  t.equal(bodyOf(framed('/', ['X-Powered-By: ESPContent-Length: 7'], 'level=42')), 'level=42')
  t.equal(bodyOf(framed('/', ['X-Powered-By: ESPContent-Length: 9'], 'level=42')), undefined, 'it broke off')
})

t.throws(() => repairRequest(get('/'), { rules: { 'length-mismatch': 'repair' } }), /edge/)
