// At a limit, the address that holds the most makes room. Every address in 127.0.0.0/8 is loopback on Linux.
import { once } from 'node:events'
import tls from 'node:tls'
import t from 'tap'
import { Ledger, networkOf } from '../../dist/proxy/ledger.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { skipAhead } from '../support/clock.mjs'
import { randomness } from '../support/mutate.mjs'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, FORM, framed, get, LOOPBACK, post } from '../support/wire.mjs'

const BEHIND = { proxyProtocol: true, trustedProxies: [LOOPBACK] }
const PLUS = { 'literal-plus': { params: '*' } }
const ON_LINUX = process.platform === 'linux' ? {} : { skip: 'needs a second loopback address' }

/** Opens connections that a PROXY header gives any address. */
const balancer = (t, port) => (address) => {
  const [family, own] = address.includes(':') ? ['TCP6', '::1'] : ['TCP4', LOOPBACK]
  const client = new Client(port).send(`PROXY ${family} ${address} ${own} 50000 80\r\n`)
  t.teardown(() => client.close())
  return client
}

const statusOf = async (client, request = get('/')) => (await client.send(request).response())?.status

/** A connection that has been served, and so is known to be inside. */
async function served(client) {
  if ((await statusOf(client)) !== 200) throw new Error('it was not admitted')
  return client
}

/** Starts an upload, and waits until Postel has read what was sent of it. */
async function uploading(client, length, sent = '') {
  await client.send(framed('/', [FORM, 'Expect: 100-continue', `Content-Length: ${length}`], sent)).response()
  return client
}

t.test('the largest holder gives up its oldest idle connection, then its unfinished ones', async (t) => {
  const proxy = await postel(t, await recorder(t), { ...BEHIND, limits: { connections: 7 } })
  const from = balancer(t, proxy.port)
  const bystander = await served(from('192.0.2.1'))
  const uploads = []
  for (const _ of [1, 2, 3, 4]) uploads.push(await uploading(from('192.0.2.66'), 5))
  const idle = [await served(from('192.0.2.66')), await served(from('192.0.2.66'))]
  await served(idle[0])
  t.equal(await statusOf(from('192.0.2.2')), 200)
  t.equal(await idle[1].rest(), '', 'the one that was idle longest goes, without a word')
  t.equal(await statusOf(from('192.0.2.3')), 200)
  t.equal(await idle[0].rest(), '')
  t.equal(await statusOf(from('192.0.2.4')), 200)
  t.equal((await uploads[0].response()).headers['postel-refused'], 'too-many-connections')
  t.equal(await statusOf(from('192.0.2.66')), 503, 'it cannot take a place back')
  t.equal(await statusOf(uploads[1], 'a=123'), 200)
  t.equal(await statusOf(bystander), 200)
  t.equal(await proxy.metric('postel_connections_shed_total', { limit: 'connections' }), 3)
})

t.test('a request that waits for the upstream is never given up', async (t) => {
  const waiting = []
  const upstream = await recorder(t, (_, response) => waiting.push(response))
  const from = balancer(t, (await postel(t, upstream, { ...BEHIND, limits: { connections: 3 } })).port)
  const busy = [1, 2, 3].map(() => from('192.0.2.66').send(get('/')))
  await eventually(() => waiting.length === 3)
  t.equal(await statusOf(from('192.0.2.1')), 503)
  for (const response of waiting) response.end()
  for (const client of busy) t.equal((await client.response()).status, 200)
})

t.test('an IPv6 /64 is one address', async (t) => {
  const from = balancer(t, (await postel(t, await recorder(t), { ...BEHIND, limits: { connections: 3 } })).port)
  const first = await served(from('2001:db8:0:1::1'))
  for (const address of ['2001:DB8::1:a:b:c:d', '2001:0db8:0:1:0:0:0:3']) await served(from(address))
  t.equal(await statusOf(from('2001:db8:0:2::1')), 200)
  t.equal(await first.rest(), '')
  t.strictSame(['::1', '1::', '1::2:3:4:5:192.0.2.1', '192.0.2.1'].map(networkOf), [
    '0:0:0:0::/64',
    '1:0:0:0::/64',
    '1:0:2:3::/64',
    '192.0.2.1',
  ])
})

t.test('a connection that has long been idle makes room for its own address', async (t) => {
  const { port } = await postel(t, await recorder(t), { limits: { connections: 1 } })
  const old = await served(new Client(port))
  skipAhead(t, 2500)
  t.equal((await ask(port, get('/'))).status, 200)
  t.equal(await old.rest(), '')
})

t.test('a flood that fills the places outside too does not keep a newcomer out', async (t) => {
  const from = balancer(t, (await postel(t, await recorder(t), { ...BEHIND, limits: { connections: 4 } })).port)
  for (const _ of [1, 2, 3, 4]) await uploading(from('192.0.2.66'), 5)
  await Promise.all(Array.from({ length: 600 }, () => from('192.0.2.66').until((text) => text !== '')))
  t.equal(await statusOf(from('192.0.2.1')), 200)
})

t.test('TLS handshakes that never finish are given up', { ...WITH_OPENSSL, ...ON_LINUX }, async (t) => {
  const own = await certificate(t)
  const proxy = await postel(t, await recorder(t), { tls: own.files, limits: { connections: 3 } })
  const silent = []
  for (const _ of [1, 2, 3]) {
    silent.push(new Client(proxy.port, { localAddress: '127.0.0.2' }))
    await once(silent.at(-1).socket, 'connect')
  }
  t.equal((await ask(tls.connect({ port: proxy.port, host: LOOPBACK, ca: own.cert }), get('/'))).status, 200)
  t.equal(await silent[0].rest(), '')
  for (const client of silent) client.close()
})

t.test('the address that holds the most of limits.bufferedTotal gives up its oldest body', async (t) => {
  const proxy = await postel(t, await recorder(t), { ...BEHIND, rules: PLUS, limits: { bufferedTotal: 100 } })
  const from = balancer(t, proxy.port)
  const bystander = await uploading(from('192.0.2.1'), 11, 'a'.repeat(10))
  const hogs = []
  for (const _ of [1, 2, 3]) hogs.push(await uploading(from('192.0.2.66'), 30, 'a'.repeat(29)))
  t.equal(await statusOf(from('192.0.2.66'), post('/', 'a'.repeat(20), FORM)), 503, 'not for itself')
  await uploading(from('192.0.2.2'), 50)
  t.equal(await proxy.metric('postel_connections_shed_total'), 0, 'and not for a length that is only stated')
  t.equal(await statusOf(from('192.0.2.2'), post('/', 'a'.repeat(20), FORM)), 200)
  t.equal((await hogs[0].response()).headers['postel-refused'], 'buffers-full')
  for (const client of [bystander, hogs[1], hogs[2]]) t.equal(await statusOf(client, 'a'), 200)
  t.equal(await proxy.metric('postel_connections_shed_total', { limit: 'bufferedTotal' }), 1)
})

t.test('the ledger names the same victim as a search through everything', async (t) => {
  const random = randomness(1)
  const ledger = new Ledger()
  let shares = []
  let victims = 0
  for (let step = 0; step < 20_000; step++) {
    const share = shares.length > 0 ? random.pick(shares) : undefined
    const action = share === undefined ? 0 : random.below(shares.length > 60 ? 5 : 4)
    if (action === 0) shares.push(ledger.open(`192.0.2.${random.below(20)}`, step))
    else if (action === 1) ledger.resize(share, random.below(100))
    else if (action === 2) ledger.stand(share, random.pick(['idle', 'unfinished', 'busy']))
    else if (action === 4 || random.below(2)) {
      ledger.close(share)
      shares = shares.filter((one) => one !== share)
    }
    const sizeOf = ({ holder }) => shares.reduce((sum, one) => sum + (one.holder === holder ? one.size : 0), 0)
    const most = Math.max(-1, ...shares.filter(({ standing }) => standing !== 'busy').map(sizeOf))
    const victim = ledger.victim()
    if ((victim === undefined ? -1 : sizeOf(victim)) !== most) throw new Error(`wrong victim at step ${step}`)
    if (victim !== undefined) victims++
  }
  t.ok(victims > 10_000)
})
