import t from 'tap'
import { safe } from '../cases/safe.mjs'
import { CLIENT, connect, front, newClient, overHttp2, WITHOUT_REDIRECT, withFront } from '../support/fronts.mjs'
import { recorder, scripted } from '../support/upstreams.mjs'
import { ask, Client, get, JSON_TYPE, LOOPBACK, message, post } from '../support/wire.mjs'

const EDITS = { nginx: WITHOUT_REDIRECT }
const FORGED = {
  'x-forwarded-for': LOOPBACK,
  'x-forwarded-proto': 'gopher',
  'postel-repairs': 'forged',
  'x-real-ip': '192.0.2.1',
  forwarded: 'for=192.0.2.1;proto=gopher',
}
const FORGED_FIELDS = Object.entries(FORGED).map(([name, value]) => `${name}: ${value}`)
const CASES = safe.filter(({ settings, rules }) => settings === undefined && rules.length > 0)

/** Who the application is told that the client is. Any forged value that is left comes behind. */
const sender = ({ headers }) => [
  ...['x-forwarded-for', 'x-forwarded-proto', 'postel-repairs'].map((name) => headers[name]),
  ...Object.values(headers).filter((value) => value.includes('192.0.2.1')),
]
/** What the application reads from each case's correct form, with no front before it. */
const readings = new Map()

for (const name of ['haproxy', 'nginx']) {
  await t.test(`the shipped ${name} set-up`, withFront(name), async (t) => {
    const application = await recorder(t)
    const site = await front(t, name, application, { edits: EDITS[name] })
    const received = async (to, bytes) => {
      const { status } = await ask(to, bytes)
      return status === 200 ? application.seen.pop() : { status, headers: {} }
    }

    for (const scheme of ['http', 'https']) {
      await t.test(`over ${scheme} every safe case is repaired`, async (t) => {
        for (const { name: title, sent, written, rules } of CASES) {
          if (!readings.has(written)) readings.set(written, await received(application.port, written))
          const { method, target, body } = readings.get(written)
          // From an address that HAProxy does not remember, so that its patterns decide.
          const seen = await received(connect(site, scheme, newClient()), sent)
          const label = JSON.stringify(title).replace(/[^ -~]|#/g, '.')
          // HAProxy joins a folded field itself, before any pattern sees it.
          const repairs = name === 'haproxy' && rules.join() === 'header-fold' ? undefined : rules.join(', ')
          t.strictSame([seen.method, seen.target, seen.body, sender(seen)[2]], [method, target, body, repairs], label)
        }
        const hostless = await received(connect(site, scheme, newClient()), message('GET / HTTP/1.1'))
        t.equal(hostless.headers.host, site.defaultHost)
      })

      await t.test(`over ${scheme} the client's address and scheme arrive, and cannot be forged`, async (t) => {
        const from = async (target) => sender(await received(connect(site, scheme), get(target, ...FORGED_FIELDS)))
        t.strictSame(await from('/x?a=b'), [CLIENT, scheme, undefined])
        t.strictSame(await from('/x?a|b'), [CLIENT, scheme, 'target-unsafe'])
        t.strictSame(await from('/x?a b'), [CLIENT, scheme, 'target-space'])
      })

      await t.test(`over ${scheme} a repaired request passes the front's access rules`, async (t) => {
        const status = async (bytes, options) => (await ask(connect(site, scheme, options), bytes)).status
        for (const target of ['/private', '/private?a b', 'private', '/internal', '/internal?a b']) {
          t.equal(await status(get(target, ...FORGED_FIELDS)), 403, target)
        }
        const { headers } = await received(
          connect(site, scheme, newClient()),
          get('/x/private', 'SCRIPT_NAME: /x', 'X_Forwarded_For: 1'),
        )
        t.strictSame([headers.host, headers.script_name, headers.x_forwarded_for], ['app.test', undefined, undefined])
        t.equal(await status(get('/internal?a b'), { localAddress: LOOPBACK }), 200, 'an allowed address')
      })

      await t.test(`over ${scheme} this client's broken request behind a valid one is repaired`, async (t) => {
        const client = new Client(connect(site, scheme))
        for (const target of ['/first', '/a b']) t.equal((await client.send(get(target)).response()).status, 200)
        client.close()
      })
    }

    await t.test('HTTP/2 stays with the front, under the same rules', async (t) => {
      const before = await site.proxy.metric('postel_requests_total')
      t.equal((await overHttp2(site, '/x', FORGED))[':status'], 200)
      t.strictSame(sender(application.seen.pop()), [CLIENT, 'https', undefined])
      for (const path of ['/private', '/internal']) t.equal((await overHttp2(site, path, FORGED))[':status'], 403)
      t.equal(await site.proxy.metric('postel_requests_total'), before)
    })

    if (name !== 'haproxy') return
    await t.test('valid requests do not reach Postel, whatever their bodies hold', async (t) => {
      const before = await site.proxy.metric('postel_requests_total')
      const valid = [
        get('/a%20b?c=d+e', 'User-Agent: Mozilla/5.0 (X11; Linux x86_64)', 'Authorization: Basic YQ=='),
        get(`/${'a%20'.repeat(500)}`, `Cookie: ${'a=b; '.repeat(1000)}c=d`),
        post('/x', 'Host: b\r\nContent-Length: 1, 1\r\n\r\n', 'Content-Type: multipart/form-data; boundary="a b"'),
        post('/x', `"${'x'.repeat(100_000)}"`, `${JSON_TYPE}; charset=utf-8`),
      ]
      for (const scheme of ['http', 'https']) {
        for (const bytes of valid) {
          t.equal((await ask(connect(site, scheme, newClient()), bytes)).status, 200)
          t.equal(await site.proxy.metric('postel_requests_total'), before, `${scheme}, ${bytes.length} bytes`)
        }
      }
    })
  })

  await t.test(`a WebSocket works through the shipped ${name} set-up`, withFront(name), async (t) => {
    const key = 'Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=='
    const accept = 'Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo='
    const upgrade = ['Connection: Upgrade', 'Upgrade: websocket']
    const echo = await scripted(t, (socket) => {
      socket.removeAllListeners('data').write(message('HTTP/1.1 101 Switching Protocols', [...upgrade, accept]))
      socket.pipe(socket)
    })
    const site = await front(t, name, echo, { edits: EDITS[name] })
    for (const scheme of ['http', 'https']) {
      for (const target of ['/chat', '/chat room']) {
        const client = new Client(connect(site, scheme)).send(get(target, ...upgrade, key, 'Sec-WebSocket-Version: 13'))
        t.match(await client.response(), { status: 101, headers: { connection: /^upgrade$/i } }, `${scheme} ${target}`)
        t.ok(await client.send('\x81\x02hi').until((text) => text === '\x81\x02hi'))
        client.close()
      }
    }
  })
}

await t.test(
  'HTTP/1 from a client that chose HTTP/2 is not taken for a request of Postel',
  withFront('nginx'),
  async (t) => {
    const application = await recorder(t)
    // From nginx 1.25.1 on, a port for HTTP/2 takes HTTP/1 too.
    const site = await front(t, 'nginx', application, { edits: [['8082 http2 ', '8082 ']] })
    const send = (target) => ask(connect(site, 'https', { ALPNProtocols: ['h2'] }), get(target, ...FORGED_FIELDS))
    t.strictSame([(await send('/internal')).status, (await send('/x')).status], [403, 200])
    t.strictSame(sender(application.seen.pop()), [CLIENT, 'https', undefined])
  },
)
