// Discovery names the faults at a request's end, and the config that it offers repairs them.
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, Client, eventually, FORM, framed, get, post } from '../support/wire.mjs'

const UNTIL_QUIET = { until: 'quiet' }
/** The path, what is sent, the rule with its options, the message, and the body that is meant. */
const FAULTS = [
  ['/open', get('/open').slice(0, -2), 'unfinished-request', {}, /no blank line after/, ''],
  ['/glued', post('/glued', 'a=1', FORM).replace('\r\n\r\n', '\r\n'), 'unfinished-request', {}, /line before/, 'a=1'],
  ['/bodiless', get('/bodiless', 'Content-Length: 21'), 'unfinished-request', {}, /sends no body/, ''],
  ['/unstated', framed('/unstated', [FORM], 'level=42'), 'length-mismatch', UNTIL_QUIET, /no length/, 'level=42'],
  [
    '/esp',
    framed('/esp', [FORM, 'X-Powered-By: ESPContent-Length: 3'], 'a=1'),
    'length-mismatch',
    UNTIL_QUIET,
    /another header/,
    'a=1',
  ],
].map(([path, sent, ...rest]) => [path, sent.replace('Host:', `User-Agent: ${path.slice(1)}/1.0\r\nHost:`), ...rest])
const INNOCENT = [post('/cut', 'a=1').slice(0, -1), get('/slow').slice(0, -5), framed('/empty', [], get('/next'))]

t.test('each fault is suggested for its client and path, and no innocent request is', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.end(body))
  const proxy = await postel(t, upstream, { edge: true })
  const api = async (path) => (await fetch(`${proxy.admin}/api/${path}`)).json()

  function halfClosed(sent) {
    const client = new Client(proxy.port)
    client.socket.end(sent)
    return client.rest()
  }

  const all = [...INNOCENT, ...FAULTS.map(([, sent]) => sent)]
  await Promise.all([...all, ...all].map(halfClosed))
  // A new connection would be closed if its first byte came later than timeouts.head.
  const clients = all.map(() => new Client(proxy.port))
  await Promise.all(clients.map((client) => client.send(get('/first')).response()))
  proxy.reload({ edge: true, timeouts: { head: '100ms', body: '100ms' } })
  await Promise.all(clients.map((client, index) => client.send(all[index]).response()))
  for (const client of clients) client.close()
  const { suggestions, config } = await eventually(async () => {
    const found = await api('suggestions?mode=repair')
    return found.suggestions.reduce((sum, { count }) => sum + count, 0) >= 3 * FAULTS.length && found
  })
  const { findings } = await api('findings')

  t.strictSame(suggestions.flatMap(({ paths }) => paths).sort(), FAULTS.map(([path]) => path).sort())
  for (const [path, , rule, options, message] of FAULTS) {
    t.has(
      suggestions.find(({ paths }) => paths.includes(path)),
      { rule, options },
      path,
    )
    const row = findings.find(({ kind, client }) => kind === 'suggested' && client === `${path.slice(1)}/1.0`)
    t.has(row, { rule, count: 3 }, `${path} is on the page`)
    t.match(JSON.stringify(row), message)
  }

  proxy.reload({ edge: true, routes: config.routes })
  const answers = await Promise.all(FAULTS.map(([, sent]) => halfClosed(sent)))
  t.strictSame(
    answers.map((text) => [text.slice(9, 12), text.split('\r\n\r\n')[1]]),
    FAULTS.map((fault) => ['200', fault.at(-1)]),
    'the suggested config repairs them',
  )

  proxy.reload({})
  await ask(proxy.port, `\x01\xf0${get('/junk')}`)
  const junk = await eventually(async () =>
    (await api('findings')).findings.find(({ rule }) => rule === 'leading-junk'),
  )
  t.match(JSON.stringify(junk), /\/junk/, 'junk is refused by name away from the edge')
})
