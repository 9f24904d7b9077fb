// The suggestions that come from comparing clients, or from the upstream's Server, where the requests are signed.
import t from 'tap'
import { looksSigned } from '../../dist/repair/intent/signature.js'
import { api, sendAll } from '../observe/traffic.mjs'
import { gzipped } from '../rescue/support.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, FORM, framed, get, JSON_TYPE, post } from '../support/wire.mjs'
import { times } from './support.mjs'

const SIGNATURES = ['X-Signature: 00', 'Authorization: AWS4-HMAC-SHA256 Signature=00']
const order = (client, body, ...fields) => post('/orders', body, `User-Agent: ${client}`, ...fields)

async function suggestionsFor(t, traffic) {
  const upstream = await recorder(t, ({ body }, response) => {
    response.writeHead(body.includes('product_id') ? 422 : 200, { Server: 'gunicorn' }).end()
  })
  const proxy = await postel(t, upstream)
  await sendAll(proxy.port, traffic)
  return (await api(proxy, 'suggestions')).suggestions
}

/** The status that the client gets with rescue on, and what is suggested without it. */
async function outcomeOf(t, upstream, sent) {
  const [rescuing, watching] = [await postel(t, upstream, { rescue: true }), await postel(t, upstream)]
  const { status } = await ask(rescuing.port, sent)
  await sendAll(watching.port, times(3, sent))
  const [{ rule, warning = '' }] = (await api(watching, 'suggestions')).suggestions
  return { status, rule, isWarned: warning.includes('look signed') }
}

const SILENT = {
  'json-to-form': (...fields) => [
    ...times(20, order('Shop/2.0', 'sku=a', FORM)),
    ...times(4, order('Hooks/1.0', '{"sku":"a"}', JSON_TYPE, ...fields)),
  ],
  'buffer-chunked': (...fields) => times(4, framed('/orders', [FORM, CHUNKED, ...fields], chunks('sku=a'))),
}

for (const [rule, traffic] of Object.entries(SILENT)) {
  t.test(`${rule} is not suggested for signed requests that work`, async (t) => {
    t.has(await suggestionsFor(t, traffic()), { length: 1, 0: { rule } })
    for (const signature of SIGNATURES) t.strictSame(await suggestionsFor(t, traffic(signature)), [], signature)
  })
}

t.test('nor is a conversion where the signature is a key of the JSON', async (t) => {
  const hooks = (body) => [
    ...times(20, order('Shop/2.0', 'sku=a', FORM)),
    ...times(4, order('Hooks/1.0', JSON.stringify(body, null, 1), JSON_TYPE)),
  ]
  const [note, digest] = ['x'.repeat(9000), '9e107d9d372bb6826bd81d3542a419d6']
  for (const body of [
    { sign: digest },
    { hmac_profile: digest },
    { paySign: 'nhB9nTcr/2gr+B01QqQZ1g==', note },
    { note, hmac: `sha1=${digest}` },
  ]) {
    t.strictSame(await suggestionsFor(t, hooks({ sku: 'a', ...body })), [], Object.keys(body).join())
  }
  const ordinary = {
    sku: digest,
    sign: 'leo',
    callSign: 'K1',
    geoHash: 'u4pruydqqvj',
    signed: false,
    signature: 'Yours_faithfully_Ann',
    signature_date: '2026-05-01T10:00:00Z',
    signatureUrl: `https://cdn.example.com/s/${digest}`,
    signature_file: 'scan_2026_0001_final.png',
    signature_request_id: '123e4567-e89b-12d3-a456-426614174000',
    note: `Leave at door, signature: "${digest}"`,
  }
  t.strictSame(
    (await suggestionsFor(t, hooks(ordinary))).map(({ rule, warning }) => [rule, warning]),
    [['json-to-form', undefined]],
    'these sign nothing',
  )
  const nested = Buffer.from(JSON.stringify({ commit: { hash: digest } }))
  t.equal(looksSigned({ target: '/', fields: [], body: nested }), false, 'nor does a hash further in')
})

t.test('an edit for a failing client comes with a warning if its requests are signed', async (t) => {
  const traffic = (...fields) => [
    ...times(5, order('Shop/2.0', '{"sku":"a"}', JSON_TYPE, ...fields)),
    ...times(15, order('Shop/1.0', '{"product_id":"a"}', JSON_TYPE, ...fields)),
  ]
  const [plain] = await suggestionsFor(t, traffic('Authorization: Bearer 00'))
  t.strictSame([plain.rule, plain.warning], ['request-params', undefined])
  const wanted = { length: 1, 0: { rule: 'request-params', warning: /look signed/ } }
  for (const signature of SIGNATURES) t.match(await suggestionsFor(t, traffic(signature)), wanted, signature)
  const inJson = traffic().map((sent) =>
    sent.replace(/\d+\r\n\r\n\{(.*)$/, (_, rest) => `${rest.length + 27}\r\n\r\n{"sign":"9e107d9d372bb682",${rest}`),
  )
  t.match(await suggestionsFor(t, inJson), wanted, 'a signature among the keys')
})

t.test('a signature under gzip gets the first answer back, and a warning', async (t) => {
  const upstream = await recorder(t, ({ headers }, response) => {
    response.writeHead(headers['content-encoding'] ? 400 : 401).end()
  })
  for (const [key, status, isWarned] of [
    ['sign', 400, true],
    ['note', 401, false],
  ]) {
    const body = gzipped(`{"n":1,"${key}":"9e107d9d372bb6826bd81d3542a419d6"}`)
    const sent = order('Hooks/1.0', body, JSON_TYPE, 'Content-Encoding: gzip')
    t.strictSame(await outcomeOf(t, upstream, sent), { status, rule: 'decompress', isWarned }, key)
  }
})

t.test('the advice to rescue after a 500 spares what is correct, and warns of a signature', async (t) => {
  const upstream = await recorder(t, ({ body, headers }, response) => {
    const isForged = headers['postel-rescue'] !== undefined && headers['x-signature'] !== undefined
    response.writeHead(/,}|crash/.test(body) ? 500 : isForged ? 401 : 200).end()
  })
  const broken = (...fields) => order('Shop/1.0', '{"sku":"a",}', JSON_TYPE, ...fields)
  const watching = await postel(t, upstream)
  await sendAll(watching.port, times(3, broken(SIGNATURES[0])))
  const [{ evidence, warning }] = (await api(watching, 'suggestions')).suggestions
  t.match(warning, 'look signed')

  const rescueOn = /mode rescue and add --rescue-on ([\d,]+\d)/.exec(evidence)[1].split(',').map(Number)
  const proxies = [
    await postel(t, upstream, { rules: { 'json-syntax': 'rescue' }, rescueOn }),
    await postel(t, upstream, { rescue: true, rescueOn }),
  ]
  for (const [name, sent, status, bodies] of [
    ['the broken client', broken(), 200, ['{"sku":"a",}', '{"sku":"a"}']],
    ['a signed one gets its first answer', broken(SIGNATURES[0]), 500, ['{"sku":"a",}', '{"sku":"a"}']],
    ['a healthy client', order('Shop/2.0', '{"sku": "a"}', JSON_TYPE), 200, ['{"sku": "a"}']],
    ['a correct request that crashes the handler', order('Shop/2.0', '{"crash":1}', JSON_TYPE), 500, ['{"crash":1}']],
  ]) {
    for (const { port } of proxies) {
      upstream.seen.length = 0
      t.strictSame([(await ask(port, sent)).status, upstream.seen.map(({ body }) => body)], [status, bodies], name)
    }
  }
})

t.test('a signed request under gzip that works is sent once as it is, and gets no suggestion', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { rescue: true })
  const body = gzipped('{"n":1,"sign":"9e107d9d372bb6826bd81d3542a419d6",}')
  await sendAll(proxy.port, times(4, order('Hooks/1.0', body, JSON_TYPE, 'Content-Encoding: gzip')))
  t.strictSame(
    upstream.seen.map((one) => one.body),
    times(4, body),
  )
  t.strictSame((await api(proxy, 'suggestions')).suggestions, [])
})

t.test('a query that works gets no suggestion where the signature is wrapped up in the body', async (t) => {
  const json = (key) => `{"n":1,"${key}":"9e107d9d372bb6826bd81d3542a419d6"}`
  for (const [name, wrap, ...fields] of [
    ['JSON under gzip', (key) => gzipped(json(key)), JSON_TYPE, 'Content-Encoding: gzip'],
    ['a form under gzip', (key) => gzipped(`n=1&${key}=00`), FORM, 'Content-Encoding: gzip'],
    ['JSON in a form', (key) => `data=${encodeURIComponent(json(key))}`, FORM],
  ]) {
    const rulesFor = async (key) => {
      const sent = post('/pay?to=+14155550123', wrap(key), 'User-Agent: Till/1.0', ...fields)
      return (await suggestionsFor(t, times(4, sent))).map(({ rule }) => rule)
    }
    t.strictSame([await rulesFor('note'), await rulesFor('sign')], [['literal-plus'], []], name)
  }
})

t.test('JSON that signs nothing does not look signed once it is a form', async (t) => {
  const upstream = await recorder(t, ({ headers }, response) => {
    response.writeHead(headers['content-type'].includes('json') ? 415 : 401).end()
  })
  for (const [sign, status, isWarned] of [
    ['leo', 401, false],
    ['9e107d9d372bb6826bd81d3542a419d6', 415, true],
  ]) {
    const sent = order('Stars/1.0', JSON.stringify({ sign }), JSON_TYPE)
    t.strictSame(await outcomeOf(t, upstream, sent), { status, rule: 'json-to-form', isWarned }, sign)
  }
})

t.test('the signature of a URL in a param is not that of the request', async (t) => {
  const sent = get('/x?to=+14155550123&next=/confirm?hash=abc', 'User-Agent: Till/1.0')
  t.has(await suggestionsFor(t, times(4, sent)), { length: 1, 0: { rule: 'literal-plus' } })
})

t.test('signed JSON that is inflated and then converted gets its first answer back', async (t) => {
  const upstream = await recorder(t, ({ headers }, response) => {
    response.writeHead(headers['content-type'].includes('json') ? 415 : 401).end()
  })
  const { port } = await postel(t, upstream, { rules: { decompress: 'rescue', 'json-to-form': 'rescue' } })
  const body = gzipped('{"sign":"9e107d9d372bb6826bd81d3542a419d6"}')
  t.equal((await ask(port, order('Hooks/1.0', body, JSON_TYPE, 'Content-Encoding: gzip'))).status, 415)
  t.equal(upstream.seen.length, 2)
})
