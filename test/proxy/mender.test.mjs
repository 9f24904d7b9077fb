import fc from 'fast-check'
import t from 'tap'
import { AnswerMender } from '../../dist/proxy/upstream/answer-mender.js'
import { BadResponse } from '../../dist/proxy/upstream/mend-text.js'
import { ok } from '../support/upstreams.mjs'
import { CHUNKED, chunks, message } from '../support/wire.mjs'
import { BROKEN_BODIES, BROKEN_HEADS, MENDED, SOUND } from './answers.mjs'

/** Feeds the pieces through one buffer, and spoils it after each, as the next read from any socket would. */
function mend(pieces, headOnly = false) {
  const parts = []
  let rest
  let fault
  const onBytes = (bytes) => parts.push(bytes.toString('latin1'))
  const onSwitch = (head, behind) => {
    onBytes(head)
    rest = behind.toString('latin1')
  }
  const mender = new AnswerMender({ onBytes, onSwitch })
  mender.expect(headOnly)
  try {
    for (const piece of pieces) {
      const input = Buffer.from(piece, 'latin1')
      mender.write(input)
      input.fill('!')
    }
  } catch (error) {
    if (!(error instanceof BadResponse)) throw error
    fault = error.message
  }
  return { text: parts.join(''), parts, rest, fault, idle: mender.idle, doubtful: mender.doubtful }
}

/** Whole, a byte at a time, and cut in two at each place. */
const splits = (text) => [[...text], ...Array.from(text, (_, at) => [text.slice(0, at), text.slice(at)])]

function outcomes(sent, pick) {
  const distinct = new Set(splits(sent).map((pieces) => JSON.stringify(pick(mend(pieces)))))
  return [...distinct].map((one) => JSON.parse(one))
}
const summary = ({ text, idle, doubtful }) => ({ text, idle, doubtful })

t.test('a sound answer passes as it is, and in one piece if it came in one', async (t) => {
  for (const [name, text] of Object.entries(SOUND)) {
    t.strictSame(outcomes(text, summary), [{ text, idle: true, doubtful: false }], name)
    t.strictSame(mend([text]).parts, [text])
  }
})

t.test('a fault with one meaning is mended, however the bytes are split', async (t) => {
  for (const [name, [sent, text]] of Object.entries(MENDED)) {
    t.strictSame(outcomes(sent, summary), [{ text, idle: true, doubtful: true }], name)
  }
})

t.test('any other fault is refused, however the bytes are split', async (t) => {
  for (const [name, sent] of Object.entries(BROKEN_HEADS)) {
    t.strictSame(
      outcomes(sent, ({ text, fault }) => [text, fault !== undefined]),
      [['', true]],
      name,
    )
  }
  for (const [name, sent] of Object.entries(BROKEN_BODIES)) {
    t.strictSame(
      outcomes(sent, ({ idle, fault }) => [idle, fault !== undefined]),
      [[false, true]],
      name,
    )
  }
})

t.test('a head and a trailer each leave in one piece', async (t) => {
  const { parts } = mend([...SOUND['a trailer']])
  t.strictSame([parts[0], parts.at(-1)], [message('HTTP/1.1 200 OK', [CHUNKED]), 'X-Sum: 7\r\n\r\n'])
})

t.test('nothing behind an answer is passed on, and only line ends are harmless there', async (t) => {
  for (const [sent, text] of [...Object.values(SOUND).map((one) => [one, one]), ...Object.values(MENDED)]) {
    t.has(mend([sent + ok('poison')]), { text, doubtful: true, fault: 'bytes that answer no request' })
  }
  t.strictSame(outcomes(`\r\n${ok()}\r\n`, summary), [{ text: ok(), idle: true, doubtful: false }])
})

t.test('the answer to HEAD, a 204 and a 304 end at their head, and a 103 does not end', async (t) => {
  const head = (status) => message(`HTTP/1.1 ${status} X`, ['Content-Length: 5'])
  t.ok(mend([head(200)], true).idle)
  t.strictSame(
    [200, 204, 304, 103].map((status) => mend([head(status)]).idle),
    [false, true, true, false],
  )
})

t.test('the bytes behind a 101 are set apart, untouched', async (t) => {
  t.has(mend(['HTTP/1.1 101 Go\nUpgrade: tcp\n\n\n\nHTTP/1.1 100 \n\n']), {
    text: message('HTTP/1.1 101 Go', ['Upgrade: tcp', 'Connection: upgrade']),
    rest: '\n\nHTTP/1.1 100 \n\n',
  })
})

t.test('text that never ends is refused', async (t) => {
  const chunked = message('HTTP/1.1 200 OK', [CHUNKED])
  const endless = Array(70).fill('a'.repeat(4096))
  for (const start of ['HTTP/1.1 200 OK\r\nX: ', `${chunked}1;`, `${chunked}0\r\nX: `]) {
    t.match(mend([start, ...endless]).fault, /too long/)
  }
})

t.test('a body is never touched, whatever it looks like', async (t) => {
  const lookalikes = ['\n', '\r', '\n\n', '2 \n', '0\r\n\r\n', '\0\xFF', ...Object.values(MENDED).map(([sent]) => sent)]
  const part = fc.array(fc.constantFrom(...lookalikes), { minLength: 1, maxLength: 4 }).map((some) => some.join(''))
  const holds = (parts, size) => {
    const body = parts.join('')
    const loose = [...parts, ''].map((one) => `${one.length.toString(16)} \n${one}\n`).join('')
    return [
      [`HTTP/1.1 200 OK\nContent-Length: ${body.length}\n\n${body}`, ok(body)],
      [`HTTP/1.1 200 OK\n\n${body}`, `HTTP/1.1 200 OK\r\n\r\n${body}`],
      [`HTTP/1.1 200 OK\n${CHUNKED}\n\n${loose}`, message('HTTP/1.1 200 OK', [CHUNKED], chunks(...parts))],
    ].every(([sent, text]) => mend(sent.match(new RegExp(`.{1,${size}}`, 'gs'))).text === text)
  }
  const property = fc.property(fc.array(part, { maxLength: 4 }), fc.integer({ min: 1, max: 300 }), holds)
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 300 }))
})
