import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { times, watch } from '../discover/support.mjs'
import { postel } from '../support/postel.mjs'
import { recorder, scripted } from '../support/upstreams.mjs'
import { ask, Client, eventually, get } from '../support/wire.mjs'

const OFFER = ['Connection: keep-alive, Upgrade', 'Upgrade: WebSocket', 'Sec-WebSocket-Key: a2V5']
const switching = (protocol) =>
  `HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\nSec-WebSocket-Accept: x\r\n\r\n`

async function tunnel(t, request, settings) {
  const upstream = await scripted(t, (socket) => {
    socket.removeAllListeners('data').write(`${switching('websocket')}hello;`)
    socket.pipe(socket)
  })
  const proxy = await postel(t, upstream, settings)
  const client = new Client(proxy.port).send(request)
  return { upstream, proxy, client, response: await client.response() }
}

t.test('a 101 opens a tunnel, with the bytes that came early on both sides', async (t) => {
  const { upstream, client, response } = await tunnel(t, `${get('/chat room', ...OFFER)}early;`)
  t.match(response, { status: 101, headers: { upgrade: 'websocket', 'sec-websocket-accept': 'x' } })
  t.match(upstream.heads[0], /^GET \/chat%20room .*upgrade: websocket.*Sec-WebSocket-Key: a2V5/s)
  const large = '\x81\xFF'.repeat(2_000_000)
  client.send(large).socket.end()
  t.ok((await client.rest()) === `hello;early;${large}`, 'everything comes back, also after a half-close')
})

t.test('what was queued behind a rule that closes does not enter the tunnel', async (t) => {
  const { client } = await tunnel(t, get('/', 'Authorization: Basic YQ==\n', ...OFFER) + get('/queued'))
  client.socket.end('later;')
  t.equal(await client.rest(), 'hello;later;')
})

t.test('a quiet tunnel outlives the timeouts', async (t) => {
  const timeouts = { idle: '300ms', body: '300ms' }
  const { client, proxy } = await tunnel(t, get('/', ...OFFER), { timeouts })
  for (const _ of [1, 2]) await new Client(proxy.port).rest()
  t.ok(await client.send('ping').until((text) => text.endsWith('ping')))
  client.close()
})

t.test('a reset on either side ends the other', async (t) => {
  const first = await tunnel(t, get('/', ...OFFER))
  await first.client.until((text) => text === 'hello;')
  for (const socket of first.upstream.sockets) socket.resetAndDestroy()
  t.equal(await first.client.rest(), 'hello;')
  const second = await tunnel(t, get('/', ...OFFER))
  second.client.socket.resetAndDestroy()
  await eventually(() => second.upstream.sockets.size === 0)
  await eventually(async () => (await second.proxy.metric('postel_connections')) === 0)
})

t.test('without a 101 there is no tunnel: what follows is parsed', async (t) => {
  const upstream = await recorder(t)
  const client = new Client((await postel(t, upstream)).port).send(get('/', ...OFFER) + get('/a b'))
  for (const _ of [1, 2]) t.equal((await client.response()).status, 200)
  t.equal(upstream.seen[1].target, '/a%20b')
  client.close()
})

t.test('only the protocols in upgrades are offered', async (t) => {
  const upstream = await recorder(t)
  const offer = async (upgrades, value) => {
    await ask(
      (await postel(t, upstream, upgrades && { upgrades })).port,
      get('/', 'Connection: Upgrade', `Upgrade: ${value}`),
    )
    return upstream.seen.at(-1).headers.upgrade
  }
  t.equal(await offer(undefined, 'tcp'), undefined)
  t.equal(await offer([], 'websocket'), undefined)
  t.equal(await offer(['TCP', 'spdy'], 'h2c, SPDY/3.1,, tcp, tcp/a b, websocket'), 'SPDY/3.1, tcp')
  t.equal(await offer(['SPDY/3.1'], 'SPDY/3, SPDY'), undefined)
})

t.test('h2c is not offered, and a switch to it is a 502', async (t) => {
  const upstream = await scripted(t, (socket) => socket.write(switching('h2c')))
  const { port } = await postel(t, upstream)
  const h2c = get('/', 'Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AA')
  t.equal((await ask(port, h2c)).status, 502)
  t.notMatch(upstream.heads[0], /upgrade|http2/i)
  t.equal((await ask(port, get('/', ...OFFER))).status, 502)
})

t.test('upgrade-connection opens the tunnel for a handshake that lacks Connection: Upgrade', async (t) => {
  const [, ...handshake] = OFFER
  const rules = { 'upgrade-connection': 'repair' }
  for (const more of [[], ['Connection: keep-alive, X-Hop', 'X-Hop: 1']]) {
    const { upstream, client, response } = await tunnel(t, get('/', ...handshake, ...more), { edge: true, rules })
    t.equal(response.status, 101)
    t.match(upstream.heads[0], /connection: upgrade.*upgrade: websocket/is)
    t.notMatch(upstream.heads[0], /X-Hop/i)
    t.ok(await client.send('ping').until((text) => text.endsWith('ping')))
    client.close()
  }
  const repair = (sent) => createRepairer({ edge: true, rules })(Buffer.from(sent)).rules
  for (const sent of [get('/', ...OFFER), get('/', 'Upgrade: websocket'), get('/', 'Upgrade: h2c', OFFER[2])]) {
    t.strictSame(repair(sent), [], sent)
  }
  t.strictSame(repair(get('/', ...handshake).replace('1.1', '1.0')), [], 'HTTP/1.0 has no upgrades')
  t.throws(() => createRepairer({ rules }), /needs edge: true/)
  t.match(watch(times(3, [get('/', ...handshake), 400])).suggestions, [
    { rule: 'upgrade-connection', config: /^edge: true/ },
  ])
})

t.test('answer-headers edits a 101 only where its statuses name that', async (t) => {
  const edit = { set: { 'Sec-WebSocket-Protocol': 'ocpp1.6' }, case: 'title' }
  for (const [statuses, protocol] of [[[101], 'ocpp1.6'], [[200]], []]) {
    const rules = { 'answer-headers': { ...edit, statuses } }
    const { client, response } = await tunnel(t, get('/', ...OFFER), { rules })
    t.has(response, {
      status: 101,
      headers: { connection: 'Upgrade', upgrade: 'websocket', 'sec-websocket-accept': 'x' },
    })
    t.equal(response.headers['sec-websocket-protocol'], protocol)
    t.ok(response.fields.includes('Sec-WebSocket-Accept: x'), 'in the spelling of RFC 6455')
    t.ok(await client.send('ping').until((text) => text.endsWith('ping')))
    client.close()
  }
})
