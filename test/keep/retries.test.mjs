// A client with a queue sends its lost requests again after the fix, and a replay must not store them a second time.
import { once } from 'node:events'
import t from 'tap'
import { folderWith, RULES } from '../replay/support.mjs'
import { postelProcess } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, Client, chunks, eventually, framed, JSON_TYPE, post } from '../support/wire.mjs'
import { keeping, linesIn } from './support.mjs'

const order = (n, ...fields) => post('/orders', `{'n':${n}}`, JSON_TYPE, 'User-Agent: Till/2', ...fields)
const range = (from, to) => Array.from({ length: to - from }, (_, n) => from + n)
const workedIn = (lines) => lines.filter(({ status }) => status === 201).map(({ request }) => request)

/** It rejects everything until `open` is set, and from then on stores what is JSON. */
async function shop(t, open = false) {
  const state = { open, stored: [] }
  const upstream = await recorder(t, ({ body }, response) => {
    const isTaken = state.open && !body.includes("'")
    if (isTaken && body !== '') state.stored.push(JSON.parse(body).n)
    response.writeHead(isTaken ? 201 : 400).end()
  })
  return Object.assign(state, { upstream })
}

const replay = (t, upstream, lines) =>
  folderWith(t, upstream, { 'lost.jsonl': lines.map((line) => `${JSON.stringify(line)}\n`).join('') }).send()

for (const mode of ['repair', 'rescue']) {
  t.test(`each order is stored once, if its client retries some after a fix in the mode ${mode}`, async (t) => {
    const { upstream, stored } = await shop(t, true)
    const proxy = await keeping(t, upstream)
    for (const n of range(10, 30)) await ask(proxy.port, order(n, 'Authorization: old'))
    await proxy.proxy.reload({ ...proxy.settings, upstream: upstream.url, rules: { 'json-syntax': mode } })
    for (const n of [...range(30, 40), ...range(10, 22)]) await ask(proxy.port, order(n, 'Authorization: newer'))
    t.has(await replay(t, upstream, await proxy.all()), { accepted: 8, skippedBecause: { 'retry-ran': 12 } })
    t.same(stored.toSorted(), range(10, 40))
  })
}

t.test('only the first retry that works is kept, and only from the same client', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream, { rules: RULES, trustedProxies: ['127.0.0.1'] })
  const from = (address, n) => order(n, `X-Forwarded-For: ${address}, 10.0.0.${n % 3}`)
  await ask(proxy.port, order(1, 'X-Forwarded-For: 192.0.2.1'))
  server.open = true
  const examples = range(2, 7).map((n) => from('192.0.2.1', n))
  const others = [from('192.0.2.2', 1), from('192.0.2.1', 7), from('192.0.2.1', 1).replace('/orders', '/ordres')]
  for (const request of [...examples, ...others.slice(0, 2)]) await ask(proxy.port, request)
  for (const request of [others[2], from('192.0.2.1', 1), from('192.0.2.1', 1)]) await ask(proxy.port, request)
  t.same(workedIn(await proxy.all()), [...examples, others[2], from('192.0.2.1', 1)], 'another path has its examples')
})

t.test('a retry is kept where examples have no more room, and counts as a request that worked', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream, { rules: RULES, capture: { maxSize: 6000 } })
  const long = order(1, `X: ${'x'.repeat(2000)}`)
  await ask(proxy.port, long)
  server.open = true
  await ask(proxy.port, order(2, `X: ${'x'.repeat(2000)}`))
  await ask(proxy.port, long)
  t.same(workedIn(await proxy.lines(2)), [long])
  t.equal(await proxy.metric('postel_kept_total', { kind: 'worked' }), 1)
})

t.test('a retry that does not fit into the file is counted as missed', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream, { rules: RULES, capture: { maxSize: 4000 } })
  const long = order(1, `X: ${'x'.repeat(2000)}`)
  await ask(proxy.port, long)
  server.open = true
  await ask(proxy.port, long)
  t.equal(await eventually(() => proxy.missed('file-full')), 1)
})

t.test('a retry may be cut into other chunks', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream, { rules: RULES })
  const chunked = (...parts) => framed('/orders', [CHUNKED, JSON_TYPE, 'User-Agent: Till/2'], chunks(...parts))
  await ask(proxy.port, chunked("{'n'", ':1}'))
  server.open = true
  for (const request of [...range(2, 7).map((n) => order(n)), chunked("{'n':1}")]) await ask(proxy.port, request)
  t.has(await replay(t, server.upstream, await proxy.all()), { sent: 0, skippedBecause: { 'retry-ran': 1 } })
})

t.test('a retry is known to a worker that did not see the lost request', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream, { rules: RULES, workers: 2 }, postelProcess)
  const client = new Client(proxy.port)
  for (const n of range(10, 40)) await client.send(order(n)).response()
  client.close()
  await proxy.lines(30)
  // The primary asks each worker for its counts, and so every worker has read what it was told before.
  await fetch(`${proxy.admin}/metrics`)
  server.open = true
  for (const n of range(10, 40)) await ask(proxy.port, order(n))
  proxy.child.kill('SIGTERM')
  await once(proxy.child, 'exit')
  t.has(await replay(t, server.upstream, linesIn(proxy.file)), { sent: 0, skippedBecause: { 'retry-ran': 30 } })
})

t.test('a correct, signed retry arrives as it was sent, and is known although its signature is new', async (t) => {
  const server = await shop(t)
  const proxy = await keeping(t, server.upstream)
  const signed = (n, signature) => post('/orders', `{ "n": ${n} }`, JSON_TYPE, `X-Signature: ${signature}`)
  await ask(proxy.port, signed(1, 'old'))
  server.open = true
  const requests = [...range(2, 8), 1].map((n) => signed(n, 'new'))
  for (const request of requests) await ask(proxy.port, request)
  t.has(server.upstream.seen.at(-1), { body: '{ "n": 1 }', headers: { 'x-signature': 'new' } })
  t.same(workedIn(await proxy.all()), requests.toSpliced(5, 1), 'the sixth is neither an example nor a retry')
})
