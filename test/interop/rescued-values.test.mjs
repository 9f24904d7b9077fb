// However a client escapes its values, a rescued request is read as those values, or is not sent.
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { sampleOf } from '../../dist/repair/intent/recognition/recognise.js'
import { RescuePlanner } from '../../dist/repair/rescue/planner.js'
import { readWhole } from '../../dist/repair/whole-request.js'
import { gzipped } from '../rescue/support.mjs'
import { setUp } from '../support/read.mjs'
import { APPLICATIONS } from '../support/servers.mjs'
import { ask, CHUNKED, chunks, FORM, framed, message, post } from '../support/wire.mjs'

const { SEED = 31, RUNS = 1500 } = process.env
const utf8 = (text) => Buffer.from(text).toString('latin1')
const asForm = (text) => new URLSearchParams({ '': text }).toString().slice(1)

/** How each client writes a name or a value. */
const CLIENTS = {
  URLSearchParams: asForm,
  browser: asForm,
  encodeURIComponent,
  encodeURI,
  escape,
  twice: (text) => encodeURIComponent(encodeURIComponent(text)),
  'only spaces': (text) => utf8(text).replaceAll(' ', '+'),
  'not at all': utf8,
}

const WORDS = ['Ann', '7', '50%', 'k%z9', '%41', '1+1', 'Tom & Jerry', 'R&D', 'a b', 'a;b', 'René', '北京', "O'Brien"]
const WHOLE = ['+4915112345678', ' 4155550123', 'a+b@c.de', 'q83v+Zm9vYmFyQUJDRA+x7Qz9aK/Pw==', '{"a":"1+1"}', '5%', '']
const value = fc.oneof(
  fc.constantFrom(...WHOLE),
  fc.constantFrom(...WORDS),
  fc.array(fc.constantFrom(...WORDS, ...' +%"?/'), { minLength: 1, maxLength: 3 }).map((parts) => parts.join('')),
)
const name = fc.constantFrom('a', 'phone', 'note', 'q', 'ctl00$q', 'tags[]', 'address.city')
const cases = fc.record({
  params: fc.uniqueArray(fc.tuple(name, value), { minLength: 1, maxLength: 3, selector: ([key]) => key }),
  client: fc.constantFrom(...Object.keys(CLIENTS)),
  padded: fc.constantFrom(false, false, false, true),
  way: fc.constantFrom('form', 'form', 'query', 'unlabelled', 'gzip', 'chunks'),
  status: fc.constantFrom(400, 411, 415, 422),
})

/** With `padded`, the values stand behind more params than a recogniser looks at. */
function written({ params, client, padded, way }) {
  const all = [...(padded ? Array.from({ length: 201 }, (_, index) => [`p${index}`, '1']) : []), ...params]
  // A raw space at the very end of a query would be read as part of the request line.
  if (way === 'query') all.push(['p', '1'])
  const write = CLIENTS[client]
  const text = all.map(([key, one]) => `${client === 'twice' ? asForm(key) : write(key)}=${write(one)}`).join('&')
  const agent = `User-Agent: ${client === 'browser' ? 'Mozilla/5.0' : 'Till/1.0'}`
  const bytes = {
    form: () => post('/', text, FORM, agent),
    query: () => post(`/?${text}`, '', agent),
    unlabelled: () => post('/', text, agent),
    gzip: () => post('/', gzipped(Buffer.from(text, 'latin1')), FORM, 'Content-Encoding: gzip', agent),
    chunks: () => framed('/', [FORM, CHUNKED, agent], chunks(text)),
  }[way]()
  return { text, bytes, meant: Object.fromEntries(all) }
}

const RIGHT = ['URLSearchParams', 'browser', 'encodeURIComponent']
const PIECE = /(?:[\w.~!*'()$@:/,?[\]+-]|%[\dA-F]{2})*/.source
const WELL_FORMED = new RegExp(`^${PIECE}=${PIECE}(?:&${PIECE}=${PIECE})*$`)

/** Some texts are what another client sends for other values, so no reader can tell. docs/rescue.md names both kinds. */
function isUndecidable({ client, params }, text, rules) {
  // A space before digits is also what a phone number looks like that was not escaped.
  if (rules.includes('literal-plus')) return client !== 'browser' && !text.includes('%2B') && text.includes('=+4155')
  // `a=1+1` that was not escaped is also the correct form of "1 1".
  return !RIGHT.includes(client) && WELL_FORMED.test(text) && !isDeepStrictEqual(plainReading(text), params)
}
const plainReading = (text) => [...new URLSearchParams(text)].filter(([key]) => !/^p\d*$/.test(key))

const SETTINGS = { rescue: true, edge: true }
const { policy, limits } = setUp(SETTINGS)
const planner = RescuePlanner.of(validate(SETTINGS))

function secondTryOf(bytes, status) {
  const { request, result, sent } = readWhole(Buffer.from(bytes, 'latin1'), policy, limits)
  if (result.body === undefined) return undefined
  const sample = sampleOf(request, { body: result.body, whole: true, status })
  const plan = planner.planAtOnce({ request, sample, body: sent })
  if (plan.request === undefined) return undefined
  const { method, target, fields } = plan.request
  const head = message(
    `${method} ${target} HTTP/1.1`,
    fields.map(({ name, value }) => `${name}: ${value}`),
  )
  return { bytes: head + plan.body.toString('latin1'), rules: plan.remedies.map(({ rule }) => rule) }
}

const RESCUED = fc.sample(cases, { seed: Number(SEED), numRuns: Number(RUNS) }).flatMap((one) => {
  const { text, bytes, meant } = written(one)
  const second = secondTryOf(bytes, one.status)
  return second === undefined || isUndecidable(one, text, second.rules) ? [] : [{ ...one, ...second, text, meant }]
})

t.test('every kind of client and repair is among those rescued', async (t) => {
  t.strictSame(new Set(RESCUED.map(({ client }) => client)), new Set(Object.keys(CLIENTS)))
  t.strictSame([...new Set(RESCUED.flatMap(({ rules }) => rules))].sort(), [
    'buffer-chunked',
    'decompress',
    'form-bare-percent',
    'form-content-type',
    'form-percent-u',
    'form-to-json',
    'json-unwrap',
    'literal-plus',
  ])
})

async function valuesRead(port, bytes) {
  const { query, form, unread } = JSON.parse(Buffer.from((await ask(port, bytes)).body, 'latin1'))
  if (unread !== '') return JSON.parse(Buffer.from(unread, 'hex'))
  return Object.fromEntries(Object.entries({ ...query, ...form }).map(([key, values]) => [key, values.join('|')]))
}

for (const server of ['Go', 'Django under gunicorn']) {
  t.test(server, APPLICATIONS[server].options(), async (t) => {
    const { port } = await APPLICATIONS[server].start(t)
    const wrong = []
    for (const { bytes, meant, rules, client, way, status, text } of RESCUED) {
      const read = await valuesRead(port, bytes)
      const wanted = rules.includes('json-unwrap') ? JSON.parse(Object.values(meant)[0]) : meant
      if (!isDeepStrictEqual(read, wanted))
        wrong.push(`${client}, ${way}, ${status}, ${rules}: ${text.slice(-100).replace(/.*p200=1&/, '…')}`)
    }
    t.strictSame(wrong, [], `${RESCUED.length} second tries`)
  })
}
