// Discovery as an operator meets it: start, look, paste.
import { createHash } from 'node:crypto'
import t from 'tap'
import { parse } from 'yaml'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, FORM, framed, freePort, get, JSON_TYPE, post } from '../support/wire.mjs'

const base64 = (n) => createHash('sha512').update(`${n}`).digest('base64')
const FILES = Array.from({ length: 200 }, (_, n) => base64(n)).filter((text) => text.includes('+'))
const upload = (version, value, n = 1) =>
  post(`/user/${n}/avatar`, `data=${value}`, FORM, `User-Agent: Dalvik/2.1.0 (Linux; U; Android 11) MyApp/${version}`)
const suggested = async ({ admin }, query = '') => (await fetch(`${admin}/api/suggestions${query}`)).json()

t.test(
  '10 corrupt uploads of 40 are found over two workers, and the pasted config repairs that client alone',
  async (t) => {
    const upstream = await recorder(t)
    const proxy = await postelProcess(t, upstream, { workers: 2 })
    const uploads = FILES.slice(0, 40).map((text, n) =>
      n % 4 ? upload('3.2', encodeURIComponent(text), n) : upload('3.1', text, n),
    )
    await Promise.all(uploads.map((request) => ask(proxy.port, request)))
    t.strictSame(
      upstream.seen.map(({ body }) => body).sort(),
      uploads.map((one) => one.split('\r\n\r\n')[1]).sort(),
      'looking changes nothing',
    )
    const { suggestions } = await eventually(async () => {
      const answer = await suggested(proxy)
      return answer.suggestions[0]?.count === 10 && answer
    })
    t.has(suggestions, { length: 1, 0: { rule: 'literal-plus', path: '/user/{id}/avatar', clients: ['MyApp/3.1'] } })

    const { stdout, code } = await cli(['suggest', proxy.admin, '--mode', 'repair'])
    t.equal(code, 0)
    t.match(stdout, /^# literal-plus on \/user\/\{id\}\/avatar: 10 requests from MyApp\/3\.1 \(silent\)\n/)
    t.strictSame(parse(stdout).routes, (await suggested(proxy, '?mode=repair')).config.routes)
    await proxy.logged('suggest')
    t.equal(proxy.logs().filter(({ msg }) => msg.includes('suggest')).length, 1, 'one log line')
    const everything = stdout + JSON.stringify(suggestions) + proxy.output.stdout
    t.notOk(
      FILES.some((text) => everything.includes(text.slice(0, 12))),
      'no value is kept',
    )

    proxy.configure({ workers: 2, ...parse(stdout) })
    proxy.child.kill('SIGHUP')
    const read = async (request) =>
      (await ask(proxy.port, request)) && new URLSearchParams(upstream.seen.at(-1).body).get('data')
    await eventually(async () => (await read(upload('3.1', FILES[0]))) === FILES[0])
    t.equal(await read(upload('3.2', 'two+words')), 'two words')
    t.strictSame((await suggested(proxy)).suggestions, [])
  },
)

t.test('what shows only in the answer, behind the body, or in a refusal', async (t) => {
  const upstream = await recorder(t, ({ target }, response) => {
    if (target === '/token') response.writeHead(301, { Location: 'http://app.test/token/' })
    response.end()
  })
  const proxy = await postel(t, upstream, { edge: true })
  for (let n = 0; n < 3; n++) {
    await ask(proxy.port, post('/token', 'a=1', FORM))
    await ask(proxy.port, framed('/short', [JSON_TYPE, 'Content-Length: 3'], '{"a":1}'))
    await ask(proxy.port, 'GET /fused HTTP/1.1\r\nHost: a.testAccept: */*\r\n\r\n')
    const client = new Client(proxy.port).send(framed('/long', [JSON_TYPE, 'Content-Length: 30'], '{"a":1}'))
    client.socket.end()
    await client.rest()
  }
  const { suggestions } = await suggested(proxy)
  t.strictSame(suggestions.flatMap(({ rule, paths }) => paths.map((path) => `${rule} ${path}`)).sort(), [
    'host-unusable /fused',
    'length-mismatch /long',
    'length-mismatch /short',
    'trailing-slash /token',
  ])
})

t.test('with discover off nothing is looked at, and postel suggest says what it finds', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, { discover: false })
  for (let n = 0; n < 3; n++) await ask(proxy.port, get('/x?a=1&amp;b=2'))
  const [nothing, closed, other] = await Promise.all(
    [proxy.admin, `127.0.0.1:${await freePort()}`, upstream.url].map((admin) => cli(['suggest', admin])),
  )
  t.match(nothing, { code: 0, stdout: /^# Nothing to suggest/ })
  t.match(closed, { code: 1, stderr: /cannot ask Postel at .*nothing listens there/ })
  t.match(other, { code: 1, stderr: /may not be the admin port/ })
})
