import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { configured, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { scripted, targetOf } from '../support/upstreams.mjs'
import { ask, Client, eventually, get } from '../support/wire.mjs'
import { BROKEN_BODIES, BROKEN_HEADS, MENDED, SOUND } from './answers.mjs'

const SENT = Object.fromEntries(Object.entries(MENDED).map(([name, [sent]]) => [name, sent]))
const ALL = { ...SOUND, ...SENT, ...BROKEN_HEADS, ...BROKEN_BODIES }
const asking = (name, ...fields) => get(`/${encodeURIComponent(name)}`, ...fields)
const answering = (t, write = (socket, bytes) => socket.write(bytes, 'latin1')) =>
  scripted(t, (socket, head) => write(socket, ALL[decodeURIComponent(targetOf(head).slice(1))]))

async function drip(socket, bytes) {
  for (const byte of bytes) {
    socket.write(byte, 'latin1')
    await turn()
  }
}

for (const [how, write] of Object.entries({ whole: undefined, 'a byte at a time': drip })) {
  t.test(`a mended answer is relayed, and its connection is not used again: ${how}`, async (t) => {
    const upstream = await answering(t, write)
    const proxy = await postel(t, upstream, { timeouts: { upstreamIdle: '1m' } })
    const client = new Client(proxy.port)
    for (const name of Object.keys(SENT))
      t.has(await client.send(asking(name)).response(), { status: 200, body: 'ok' }, name)
    await eventually(() => upstream.sockets.size === 0)
    const used = new Set()
    for (const name of Object.keys(SOUND)) {
      t.has(await client.send(asking(name)).response(), { status: 200, body: 'ok' }, name)
      for (const socket of upstream.sockets) used.add(socket)
    }
    t.equal(used.size, 1, 'sound answers share one connection')
    t.equal(await proxy.metric('postel_upstream_errors_total'), 0)
    client.close()
  })

  t.test(`what stays refused is a bad response: ${how}`, async (t) => {
    const proxy = await postel(t, await answering(t, write))
    for (const name of Object.keys(BROKEN_HEADS)) t.equal((await ask(proxy.port, asking(name))).status, 502, name)
    for (const name of Object.keys(BROKEN_BODIES)) t.equal(await ask(proxy.port, asking(name)), undefined, name)
    const count = Object.keys({ ...BROKEN_HEADS, ...BROKEN_BODIES }).length
    t.equal(await proxy.metric('postel_upstream_errors_total', { reason: 'bad-response' }), count)
  })
}

t.test('an answer that stops short is a lost connection', async (t) => {
  const starts = ['', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 200 OK\r\nX', SOUND.chunks.slice(0, -2)]
  const proxy = await postel(t, await scripted(t, (socket, head) => socket.end(starts[targetOf(head).slice(1)])))
  for (const index of starts.keys()) t.not((await ask(proxy.port, get(`/${index}`)))?.status, 200)
  t.equal(await proxy.metric('postel_upstream_errors_total', { reason: 'connection-lost' }), starts.length)
})

t.test('nginx relays what Postel mends', needs({ nginx: which('nginx') }), async (t) => {
  const upstream = await answering(t, (socket, bytes) => socket.end(bytes, 'latin1'))
  const server = (address) =>
    `access_log off; server { listen ${address}; location / { proxy_http_version 1.1; proxy_pass ${upstream.url}; } }`
  const nginx = await configured(t, (address, folder) => nginxConfig(folder, server(address)), nginxCommand)
  for (const name of Object.keys(SENT)) {
    t.match(await new Client(nginx.port).send(asking(name, 'Connection: close')).rest(), /^HTTP\/1.1 200.*\nok/ms, name)
  }
})
