// What unfinished-request makes of a client that has gone quiet. The expected values are model-labelled.
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { CHUNKED, FORM, get, JSON_TYPE, message, post } from '../support/wire.mjs'

const RULE = 'unfinished-request'
const under = (settings) => (text) => createRepairer({ edge: true, ...settings })(Buffer.from(text, 'latin1'))
const repair = under({ rules: { [RULE]: 'repair' } })
/** A head without its blank line. */
const open = (method, ...fields) => message(`${method} /x HTTP/1.1`, ['Host: app.test', ...fields]).slice(0, -2)
const glued = (body, ...fields) => open('POST', ...fields, `Content-Length: ${body.length}`) + body

const BODIES = [
  '{"temp":21}',
  'a=1&t=12:30',
  '21.5',
  '{\n  "a": 1\n}',
  '--B\r\nA: b\r\n\r\nhi\r\n--B--\r\n',
  '{"\xC3\xA9":1}',
]
const FINISHED = [
  [open('GET'), get('/x')],
  [open('POST'), `${open('POST')}\r\n`],
  [open('POST', FORM, 'Content-Length: 0'), post('/x', '', FORM)],
  ...['GET', 'HEAD', 'DELETE'].flatMap((method) =>
    ['', '\r\n'].map((blank) => [
      open(method, JSON_TYPE, 'Content-Length: 21') + blank,
      `${open(method, JSON_TYPE, 'Content-Length: 0')}\r\n`,
    ]),
  ),
  ...BODIES.flatMap((body) => ['', '\r\n', '\r\n\r\n', '\n'].map((end) => [glued(body) + end, post('/x', body)])),
  [`${glued('hello')}\r\n`, post('/x', 'hello')],
]
for (const [sent, written] of FINISHED) {
  const { bytes, rules, closes } = repair(sent)
  t.strictSame([bytes?.toString('latin1'), rules, closes], [written, [RULE], true], JSON.stringify(sent))
}
t.strictSame(repair('GET /a b HTTP/1.1\n').rules, [RULE, 'target-space', 'bare-lf', 'host-missing'])

for (const [why, sent] of Object.entries({
  'a head cut inside a line': `${open('GET')}Accept: */`,
  'a head cut inside a line end': `${open('GET')}\r`,
  'a POST that states a length': open('POST', 'Content-Length: 3'),
  'the same with its blank line': `${open('POST', 'Content-Length: 3')}\r\n`,
  'a POST that breaks off before its length': open('POST', JSON_TYPE),
  'a body with no length to prove it': `${open('POST')}{"a":1}\r\n`,
  'a body that is too short': glued('{"a":1}').slice(0, -1),
  'a body that is too long': `${glued('{"a":1}')}1`,
  'a field as long as the body': `${glued('Accept: */*')}\r\n`,
  'the start of a field as long as the body': glued('User-Ag'),
  'a length that ends inside a line end': `${glued('a=1\r')}\n`,
  'a GET that sends some of its body': `${open('GET', 'Content-Length: 3')}\r\na`,
  'a GET that waits for 100 Continue': `${open('GET', 'Expect: 100-continue', 'Content-Length: 3')}\r\n`,
  'two lengths': open('GET', 'Content-Length: 3', 'Content-Length: 4'),
  chunks: open('POST', CHUNKED),
})) {
  t.equal(repair(sent).outcome, 'incomplete', `not finished: ${why}`)
}

t.test('a POST that breaks off is never completed, wherever it does', async (t) => {
  for (const body of BODIES) {
    const sent = post('/x', body, JSON_TYPE, 'X: 1').replace('\r\n\r\n', '\r\nUser-Agent: Till/1.0\r\n\r\n')
    const cuts = Array.from(sent, (_, cut) => cut).slice(sent.indexOf(JSON_TYPE) + 1)
    t.strictSame(
      cuts.filter((cut) => repair(sent.slice(0, cut)).outcome !== 'incomplete'),
      [],
    )
  }
})

t.test('the route of the finished request decides', async (t) => {
  const routed = under({ routes: [{ path: '/x', client: 'Till', rules: { [RULE]: 'repair' } }] })
  t.has(routed(open('GET', 'User-Agent: Till/1')), { outcome: 'repaired', route: '/x' })
  t.equal(routed(open('GET', 'User-Agent: curl/8')).outcome, 'incomplete')
  t.has(under({ rules: { [RULE]: 'reject' } })(open('GET')), { status: 400, reason: RULE })
  t.equal(under({ rules: { [RULE]: 'observe' } })(open('GET')).outcome, 'incomplete')
  const mending = under({ rules: { [RULE]: 'repair', 'json-syntax': 'repair', 'length-mismatch': 'repair' } })
  t.equal(`${mending(`${glued("{'a':1}", JSON_TYPE)}\r\n`).body}`, '{"a":1}')
})

t.throws(() => createRepairer({ rules: { [RULE]: 'repair' } }), /needs edge: true/)
t.throws(() => createRepairer({ edge: true, rules: { [RULE]: 'rescue' } }), /rescue/)
