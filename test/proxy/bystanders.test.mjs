// What a rule does to those it is not meant for: a correct request, a healthy client on the same path, and a signed request.
import { createHmac } from 'node:crypto'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, FORM, JSON_TYPE, post } from '../support/wire.mjs'

const [OLD, NEW] = ['Shop/1.0', 'Shop/2.0']
const MULTIPART = 'Content-Type: multipart/form-data; boundary=b'
const part = (more) => `--b\r\nContent-Disposition: form-data; name="file"${more}\r\n\r\ndata\r\n--b--\r\n`
const ORDER = { body: '{"sku":"a"}' }

/** `breaksSignature` is set where the rule changes the method, the target or the body, which are what is signed here. */
const AIMED = {
  'request-line': {
    options: { method: 'POST' },
    right: ORDER,
    wrong: { ...ORDER, method: 'PUT' },
    breaksSignature: true,
  },
  'request-headers': {
    options: { rename: { 'X-Key': 'X-Api-Key' } },
    right: { ...ORDER, fields: [JSON_TYPE, 'X-Api-Key: k'] },
    wrong: { ...ORDER, fields: [JSON_TYPE, 'X-Key: k'] },
  },
  'request-params': {
    options: { rename: { product_id: 'sku' } },
    right: { body: '{ "sku" : "\\u0061" }' },
    wrong: { body: '{ "product_id" : "\\u0061" }' },
    breaksSignature: true,
  },
  'multipart-filename': {
    options: { params: ['file'] },
    right: { fields: [MULTIPART], body: part('; filename="file"') },
    wrong: { fields: [MULTIPART], body: part('') },
    breaksSignature: true,
  },
  'multipart-syntax': {
    right: { fields: [MULTIPART], body: part('') },
    wrong: { fields: [`${MULTIPART}x; boundary=b`], body: part('') },
  },
  'json-syntax': { right: ORDER, wrong: { body: '{\xe2\x80\x9csku\xe2\x80\x9d:"a"}' }, breaksSignature: true },
  'missing-question-mark': {
    options: { after: ['/in/a.php'] },
    right: { ...ORDER, target: '/in/a.php?id=1' },
    wrong: { ...ORDER, target: '/in/a.phpid=1' },
    breaksSignature: true,
  },
  charset: {
    options: { from: 'gbk' },
    right: { body: 'a=%2b', fields: [`${FORM}; charset=UTF-8`] },
    wrong: { body: 'a=%2b', fields: [`${FORM}; charset=ISO-8859-1`] },
  },
  'query-script': {
    script: { head: "if (query.get('t') === '1,5') query.set('t', '1.5')" },
    right: { ...ORDER, target: '/in?id=%2f&t=1.5' },
    wrong: { ...ORDER, target: '/in?id=%2f&t=1,5' },
    breaksSignature: true,
  },
  'headers-script': {
    script: { head: "if (headers.get('X-Key') === 'K') headers.set('X-Key', 'k')" },
    right: { ...ORDER, fields: [JSON_TYPE, 'X-Key: k'] },
    wrong: { ...ORDER, fields: [JSON_TYPE, 'X-Key: K'] },
  },
  'json-script': {
    script: { body: 'json.qty = Number(json.qty)' },
    right: { body: '{ "sku" : "\\u0061", "qty" : 2 }' },
    wrong: { body: '{ "sku" : "\\u0061", "qty" : "2" }' },
    breaksSignature: true,
  },
}

/** Faults in bytes that no signature covers. Each turns a correct request into a faulty one. */
const UNSIGNED_FAULTS = {
  'version-syntax': (sent) => sent.replace('HTTP/1.1', 'HTTP/1.11'),
  'target-line-break': (sent) => sent.replace(' HTTP/1.1', '\r\nHTTP/1.1'),
  'host-syntax': (sent) => sent.replace('app.test', '2001:db8::2'),
  'content-type-syntax': (sent) => sent.replace(FORM, `${FORM}; text/html`),
  'leading-junk': (sent) => `\x01\xf0${sent}`,
  'unfinished-request': (sent) => sent.replace('\r\n\r\n', '\r\n'),
  'length-mismatch': (sent) => sent.replace(/Content-Length: \d+\r\n/, ''),
}

const signatureOf = ({ method, target, body }) =>
  createHmac('sha256', 'secret').update(`${method} ${target} ${body}`, 'latin1').digest('hex')

function build(client, { method = 'POST', target = '/in', body, fields = [JSON_TYPE] }, isSigned = false) {
  const signature = isSigned ? [`X-Signature: ${signatureOf({ method, target, body })}`] : []
  return post(target, body, `User-Agent: ${client}`, ...fields, ...signature).replace('POST', method)
}

/** Checks a signature first, and then answers with what `judge` says. */
const server = (t, judge = () => 200) =>
  recorder(t, (seen, response) => {
    const sent = seen.headers['x-signature']
    response
      .writeHead(sent === undefined || sent === signatureOf(seen) ? judge(seen) : 401, { 'X-Kept': '1' })
      .end('ok')
  })

const essence = ({ method, target, body, headers }) => {
  return [method, target, body, ...['content-type', 'x-key', 'x-api-key'].map((name) => headers[name])]
}

for (const [rule, { script, options, right, wrong, breaksSignature }] of Object.entries(AIMED)) {
  t.test(`${rule}, aimed at one client`, async (t) => {
    const aimed = (mode) => ({
      ...(script && { scripts: { [rule]: script } }),
      routes: [{ path: '/in', client: OLD, overlay: true, rules: { [rule]: { mode, ...options } } }],
    })
    const upstream = await server(t)
    const arrival = async ({ port }, sent) => [(await ask(port, sent)).status, ...essence(upstream.seen.at(-1))]
    const proxy = await postel(t, upstream, aimed('repair'))
    for (const sent of [build(OLD, right), build(OLD, right, true), build(NEW, wrong), build(NEW, wrong, true)]) {
      t.strictSame(await arrival(proxy, sent), await arrival(upstream, sent), 'arrives as with no proxy')
    }
    const mended = await arrival(upstream, build(OLD, right))
    t.strictSame(await arrival(proxy, build(OLD, wrong)), mended, 'the fault is repaired')
    t.equal((await ask(proxy.port, build(OLD, wrong, true))).status, breaksSignature ? 401 : 200)
    t.equal(await proxy.metric('postel_repairs_total', { rule }), 2)

    await proxy.reload(aimed('rescue'))
    const signed = build(OLD, wrong, true)
    t.strictSame(await arrival(proxy, signed), await arrival(upstream, signed), 'rescue spares a signed one that works')

    const strict = await server(t, (seen) => (`${essence(seen)}` === `${mended.slice(1)}` ? 200 : 400))
    const rescuing = await postel(t, strict, aimed('rescue'))
    const outcome = async (sent) => [(await ask(rescuing.port, sent)).status, strict.seen.splice(0).length]
    t.strictSame(await outcome(build(OLD, right)), [200, 1])
    t.strictSame(await outcome(build(NEW, wrong)), [400, 1], 'another client gets no second try')
    t.strictSame(await outcome(build(OLD, wrong)), [200, 2])
    t.strictSame(await outcome(signed), [breaksSignature ? 400 : 200, 2], 'a broken signature leaves the first answer')
  })
}

t.test('rules that mend what no signature covers', async (t) => {
  const upstream = await server(t)
  const rules = { 'unfinished-request': { wait: '100ms' }, 'length-mismatch': { until: 'quiet' } }
  const proxy = await postel(t, upstream, { edge: true, rules })
  const body = 'a=1&b=%2b'
  const signed = build(NEW, { body, fields: [FORM] }, true)
  t.equal((await ask(proxy.port, signed)).status, 200)
  t.equal(await proxy.metric('postel_repairs_total'), 0, 'a correct request needs none of them')
  for (const [rule, spoil] of Object.entries(UNSIGNED_FAULTS)) {
    t.equal((await ask(proxy.port, spoil(signed))).status, 200, `the signature holds after ${rule}`)
    t.equal(upstream.seen.at(-1).body, body)
    t.equal(await proxy.metric('postel_repairs_total', { rule }), 1)
  }
})

t.test('answer-headers, aimed at one client', async (t) => {
  const routes = [{ path: '/in', client: OLD, rules: { 'answer-headers': { remove: ['X-Kept'] } } }]
  const { port } = await postel(t, await server(t), { routes })
  for (const [client, kept] of [
    [OLD, undefined],
    [NEW, '1'],
  ]) {
    const { status, headers, body } = await ask(port, build(client, ORDER, true))
    t.strictSame([status, headers['x-kept'], body], [200, kept, 'ok'])
  }
})
