// unfinished-request and plugins with needs: 'bytes' over a socket, where time and the splitting of bytes count.
import { join } from 'node:path'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { GREETING, MOVING } from '../support/ends.mjs'
import { cli, postel } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, get, post } from '../support/wire.mjs'

const RULE = 'unfinished-request'
/** A request that is made to wait this long fails its test. */
const NEVER = '10m'
const upstream = await recorder(t, ({ target, body }, response) => response.end(`${target} ${body}`, 'latin1'))
const proxy = await postel(t, upstream)

function use(settings) {
  proxy.reload({ edge: true, ...settings })
  upstream.seen.length = 0
}
function connect(t) {
  const client = new Client(proxy.port)
  t.teardown(() => client.close())
  return client
}
const repairs = () => upstream.seen.map(({ headers }) => headers['postel-repairs'])

const GLUED = post('/x', '{"a":1}').replace('\r\n\r\n', '\r\n')
const UNFINISHED = [
  [get('/x').slice(0, -2), '/x '],
  [get('/x', 'Content-Length: 21'), '/x '],
  [GLUED, '/x {"a":1}'],
  [`${GLUED}\r\n\r\n`, '/x {"a":1}'],
]

await t.test('a few bytes of another protocol are refused without the wait for a head', async (t) => {
  const SOCKS = '\x05\x01\0'
  const refusalOf = async (client) => (await client.response()).headers['postel-refused']
  use({ edge: false, timeouts: { head: NEVER } })
  for (const sent of [SOCKS, '\0', '\x04\x01\0P', '\x16']) {
    t.equal(await refusalOf(connect(t).send(sent)), 'bad-method')
    t.equal(createRepairer()(Buffer.from(sent, 'latin1')).reason, 'bad-method')
  }
  use({ timeouts: { head: NEVER } })
  const closing = connect(t)
  closing.socket.end(SOCKS, 'latin1')
  t.equal(await refusalOf(closing), 'bad-method', 'where junk is dropped, once no method can follow')
})

await t.test('silence finishes a request, and so does a half-close behind a GET or a whole body', async (t) => {
  for (const wait of ['20ms', NEVER]) {
    use({ routes: [{ path: '/x', rules: { [RULE]: { wait } } }] })
    for (const [sent, body] of UNFINISHED) {
      const client = connect(t)
      t.equal((await client.send(`${get('/first')}\r\n`).response()).body, '/first ')
      if (wait === NEVER) (await client.drip(sent)).socket.end()
      else client.send(sent)
      t.match(await client.response(), { status: 200, body, headers: { connection: 'close' } })
      t.equal(await client.rest(), '')
      t.equal(repairs().at(-1), `${RULE}, blank-lines`)
    }
  }
})

await t.test('a whole request is never delayed, however it is split', async (t) => {
  use({ rules: { [RULE]: { wait: NEVER } } })
  const withBody = `${get('/x', 'Content-Length: 3')}a=1`
  const whole = [get('/x'), post('/x', '{"a":1}'), withBody, post('/x', '')]
  const bodies = ['/x ', '/x {"a":1}', '/x a=1', '/x ']
  for (const client of [connect(t).send(whole.join('')), await connect(t).drip(whole.join(''))]) {
    for (const body of bodies) t.equal((await client.response()).body, body)
  }
  t.strictSame(new Set(repairs()), new Set([undefined]))
  for (const body of ['a=1', 'a'.repeat(300_000)]) {
    t.ok((await ask(proxy.port, post('/x', body, 'no field'))).body === `/x ${body}`, 'with a stray line in its head')
  }
  const expecting = connect(t).send(get('/x', 'Expect: 100-continue', 'Content-Length: 3'))
  t.equal((await expecting.response()).status, 100)
})

await t.test('what cannot be finished ends as it does without the rule', async (t) => {
  const cutOff = post('/x', 'a=1', 'no field').slice(0, -1)
  for (const wait of ['10ms', NEVER]) {
    const sent = [GLUED.slice(0, -7), post('/x', 'a=1').slice(0, -3), cutOff]
    use({})
    // A new connection would be closed if its first byte came later than timeouts.head.
    const clients = sent.map(() => connect(t))
    await Promise.all(clients.map((client) => client.send(get('/first')).response()))
    use({ rules: { [RULE]: { wait } }, timeouts: { head: '80ms', body: '80ms' } })
    const answers = await Promise.all(clients.map((client, index) => client.send(sent[index]).response()))
    t.strictSame(
      answers.map(({ headers }) => headers['postel-refused']),
      ['head-timeout', 'body-timeout', 'body-timeout'],
    )
    t.strictSame(upstream.seen, [])
  }
})

await t.test('a write whose client closes before its head or body is whole is not run', async (t) => {
  const open = (method) => get('/x').replace('GET', method).slice(0, -2)
  for (const mode of ['repair', 'observe']) {
    use({ routes: [{ path: '/x', name: 'closing', rules: { [RULE]: { mode, wait: NEVER } } }] })
    for (const sent of [open('PUT'), open('POST'), open('DELETE'), `${open('DELETE')}Content-Length: 9\r\n\r\n`]) {
      const client = connect(t).send(sent)
      client.socket.end()
      t.equal((await client.response()).headers['postel-refused'], 'incomplete-request')
    }
  }
  t.strictSame(upstream.seen, [])
  t.equal(await proxy.metric('postel_observed_total', { route: 'closing' }), 0)
  use({ rules: { [RULE]: { wait: '20ms' } } })
  t.equal((await connect(t).send(open('PUT')).response()).status, 200, 'one that stays and waits is served')
})

await t.test('observing counts what it would finish, and changes nothing', async (t) => {
  use({ rules: { [RULE]: { mode: 'observe', wait: NEVER } } })
  for (const [sent] of UNFINISHED) {
    const client = connect(t).send(sent)
    client.socket.end()
    t.equal((await client.response()).headers['postel-refused'], 'incomplete-request')
  }
  t.equal((await ask(proxy.port, get('/x'))).status, 200)
  await eventually(async () => (await proxy.metric('postel_observed_total', { rule: RULE })) === UNFINISHED.length)
  t.strictSame(repairs(), [undefined])
})

await t.test('the shipped bytes plugin drops a greeting, however it is split, and lets others go', async (t) => {
  use({ ...MOVING, rules: { 'modem-greeting': { wait: NEVER } } })
  const large = 'a'.repeat(300_000)
  for (const [client, body] of [
    [connect(t).send(GREETING + post('/x', 'a=1') + get('/queued')), 'a=1'],
    [await connect(t).drip(GREETING + post('/x', 'a=1')), 'a=1'],
    [connect(t).send(GREETING + post('/x', large)), large],
  ]) {
    t.ok((await client.response()).body === `/x ${body}`)
    t.equal(await client.rest(), '')
  }
  t.strictSame(repairs(), Array(3).fill('modem-greeting'))
  const healthy = connect(t).send(get('/x') + GREETING + get('/x'))
  t.equal((await healthy.response()).status, 200)
  t.equal((await healthy.response()).headers['postel-refused'], 'bad-method', 'only the first request is its business')
})

const own = (t, apply, setting = 'repair') => {
  const source = `export default { name: 'own', input: 'a fault', repair: 'mended', needs: 'bytes', apply: ${apply} }`
  return { edge: true, plugins: [join(scratch(t, { 'own.mjs': source }), 'own.mjs')], rules: { own: setting } }
}
const AS_QUERY = `({ bytes, quiet }) => quiet ? { bytes: Buffer.from('GET /?' + bytes + ' HTTP/1.0\\r\\n\\r\\n') } : { wait: true }`

await t.test('a bytes plugin that waits is called once more, and its result is repaired as any input is', async (t) => {
  const settings = own(t, AS_QUERY, { wait: '20ms' })
  use(settings)
  t.equal((await ask(proxy.port, 't=21 C')).body, '/?t=21%20C ')
  t.strictSame(repairs(), ['own, target-space'])
  const repair = createRepairer(settings)
  t.has(repair('t=21 C'), { target: '/?t=21%20C', rules: ['own', 'target-space'], closes: true, consumed: 6 })
  t.has(repair('a\0'), { reason: 'nul-in-target' })
  const { skipped } = createRepairer({ ...settings, limits: { head: '1KiB' } })(post('/x', 'a'.repeat(2000)))
  t.strictSame(skipped, [{ rule: 'own', reason: 'too-large' }], 'it cannot wait past limits.head')

  use({ ...settings, rules: { own: { mode: 'observe', wait: NEVER } } })
  t.equal((await ask(proxy.port, get('/x'))).body, '/x ', 'observing waits for nothing')
  use({ ...settings, rules: { own: { mode: 'reject', wait: '1ms' } } })
  t.equal((await ask(proxy.port, 't=21')).headers['postel-refused'], 'own')
})

await t.test('explain finishes a request as the proxy does', async (t) => {
  const files = scratch(t, { 'postel.json': JSON.stringify(MOVING), request: GREETING + GLUED })
  const { stdout } = await cli(['explain', '--json', '-c', join(files, 'postel.json'), join(files, 'request')])
  t.has(JSON.parse(stdout), { rules: ['modem-greeting', RULE], after: post('/x', '{"a":1}'), closes: true })
})

await t.test('a bytes plugin that fails changes nothing', async (t) => {
  for (const apply of ['({ bytes }) => { bytes.fill(0); throw new Error() }', "() => ({ bytes: 'GET' })", '() => 1']) {
    t.has(createRepairer(own(t, apply))(get('/x')), { outcome: 'clean', skipped: [{ reason: 'plugin-failed' }] })
  }
  t.has(createRepairer(own(t, '({ bytes }) => ({ bytes })'))(get('/x')), { outcome: 'clean', closes: false })
})

await t.test('a bytes plugin needs the edge and the top level', async (t) => {
  const settings = own(t, AS_QUERY)
  for (const [wrong, cause] of [
    [{ edge: false }, /rules\.own: needs edge: true/],
    [{ rules: { own: 'rescue' } }, /rescue/],
    [{ rules: { own: { wait: 'soon' } } }, /"wait" must be a duration/],
    [{ routes: [{ path: '/x', overlay: true, rules: { own: 'repair' } }] }, /top level only/],
  ]) {
    t.throws(() => createRepairer({ ...settings, ...wrong }), cause)
  }
})
