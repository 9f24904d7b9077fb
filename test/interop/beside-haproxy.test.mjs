// Who keeps a connection, who is remembered and what is logged in the shipped HAProxy set-up, and each variant it offers.
import { join } from 'node:path'
import t from 'tap'
import { scan } from '../scan/support.mjs'
import { connect, front, newClient, overHttp2, withFront } from '../support/fronts.mjs'
import { must, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { Client, eventually, get, JSON_TYPE, post } from '../support/wire.mjs'

const options = withFront('haproxy')
const answer = ({ target }, response) => response.writeHead(target === '/missing' ? 404 : 200).end()

async function start(t, more) {
  const application = await recorder(t, answer)
  const site = await front(t, 'haproxy', application, more)
  /** Sends these on one connection. For each it gives the status and the repairs, and then how many Postel got. */
  async function converse(from, requests, scheme = 'http') {
    const before = await site.proxy.metric('postel_requests_total')
    const client = new Client(connect(site, scheme, from))
    const results = []
    for (const request of requests) {
      const response = await client.send(request).response()
      results.push([response?.status, application.seen.pop()?.headers['postel-repairs']].join(' ').trim())
    }
    client.close()
    return [...results, (await site.proxy.metric('postel_requests_total')) - before]
  }
  return { ...site, application, converse }
}

const [VALID, SPACE] = [get('/a'), get('/a b')]

await t.test('as shipped', options, async (t) => {
  const site = await start(t)
  const { converse, server } = site
  t.notMatch(await must(which('haproxy'), ['-c', '-dW', '-f', join(server.folder, 'config')]), /warning/i)

  for (const scheme of ['http', 'https']) {
    await t.test(`over ${scheme}`, async (t) => {
      const healthy = newClient()
      for (const when of ['at first', 'and after 4xx answers']) {
        const requests = [VALID, get('/missing'), post('/a', '{}', JSON_TYPE), get('/private'), VALID]
        const expected = ['200', '404', '200', '403', '200', 0]
        t.strictSame(await converse(healthy, requests, scheme), expected, `a healthy client is kept and direct ${when}`)
      }

      const mix = (from) => converse(from, [VALID, SPACE, VALID], scheme)
      const repaired = ['200', '200 target-space', '200', 3]
      const brokenFirst = newClient()
      t.strictSame(await converse(brokenFirst, [SPACE], scheme), ['200 target-space', 1])
      t.strictSame(await mix(brokenFirst), repaired, 'a client is remembered after a repair')

      const validFirst = newClient()
      t.strictSame(await converse(validFirst, [get('/missing'), SPACE], scheme), ['404', '400', 0])
      t.strictSame(await mix(validFirst), repaired, "and after HAProxy's 400, which it gets once")

      const parsable = {
        'target-unsafe': get('/a|b'),
        'target-bare-percent': get('/a?b=50%'),
        'content-type-syntax': post('/a', '{}', 'Content-Type: application/json;;charset=utf-8,'),
      }
      for (const [rule, request] of Object.entries(parsable)) {
        const results = await converse(newClient(), [VALID, request, VALID], scheme)
        t.strictSame(results, ['200', `200 ${rule}`, '200', 1], `${rule} is repaired on a kept connection`)
      }
      t.strictSame(await converse(healthy, [VALID], scheme), ['200', 0], 'the others are still direct')
    })
  }

  await t.test('the log has one HTTP line for each request, which scan reads', async (t) => {
    const from = newClient()
    await converse(from, [get('/one?a=b'), get('/missing'), post('/private', 'a'), get('/two|'), SPACE])
    await converse(from, [get('/three four'), get('/five')], 'https')
    await overHttp2(site, '/six', {}, from)
    await new Client(connect({ ports: { http: site.ports.https } }, 'http', from)).send(VALID).rest()
    const lines = []
    await eventually(() => {
      lines.push(...server.takeLines().filter((line) => line.startsWith(`${from.localAddress}:`)))
      return lines.length >= 9
    })
    t.strictSame(lines.map((line) => / (-?\d+) \d+ - - .* "(.*)"/.exec(line)?.slice(1).join(' ')).sort(), [
      '-1 <BADREQ>',
      '200 GET /five HTTP/1.1',
      '200 GET /one?a=b HTTP/1.1',
      '200 GET /three%20four HTTP/1.1',
      '200 GET /two%7C HTTP/1.1',
      '200 GET https://app.test/six HTTP/2.0',
      '400 <BADREQ>',
      '403 POST /private HTTP/1.1',
      '404 GET /missing HTTP/1.1',
    ])
    t.match(lines.join('\n'), /"<BADREQ>" SSL handshake failure/)
    t.has(scan(lines), { clean: 7, unlogged: 1, unreadable: 1 }, 'the handshake is no request')
  })
})

const offered = (line, settings) => ({ edits: [[`# acl wanted ${line}`, `acl wanted ${line}`]], settings })

await t.test('a client that is named by its User-Agent never gets a 400', options, async (t) => {
  const { converse } = await start(t, offered('req.fhdr(user-agent)'))
  const as = (agent, ...targets) => targets.map((target) => get(target, `User-Agent: ${agent}`))
  t.strictSame(await converse(newClient(), as('Shop/3.4', '/a', '/a b')), ['200', '200 target-space', 2])
  t.strictSame(await converse(newClient(), as('Shop/4.0', '/a', '/a')), ['200', '200', 0])
})

await t.test("an intent rule's path reaches Postel, wherever in a connection", options, async (t) => {
  const site = await start(t, offered('path_beg', { rules: { 'literal-plus': { mode: 'repair', params: ['a'] } } }))
  const plus = get('/log/x?a=b+c')
  t.strictSame(await site.converse(newClient(), [plus]), ['200 literal-plus', 1])
  t.strictSame(await site.converse(newClient(), [VALID, plus, VALID]), ['200', '200 literal-plus', '200', 1])
  const from = newClient()
  await overHttp2(site, '/log/x?a=b+c', { 'x-forwarded-for': '192.0.2.1' }, from)
  const headers = { 'x-forwarded-for': from.localAddress, 'x-forwarded-proto': 'https' }
  t.hasStrict(site.application.seen.pop(), { target: '/log/x?a=b%2Bc', headers }, 'also over HTTP/2')
})

await t.test('all requests can go through Postel, and valid ones are served while it is down', options, async (t) => {
  const { edits } = offered('always_true')
  const site = await start(t, { edits: [...edits, ['ssl check', 'ssl check fastinter 10ms inter 200ms']] })
  t.strictSame(await site.converse(newClient(), [VALID, SPACE]), ['200', '200 target-space', 2])
  await site.proxy.proxy.close()
  await eventually(() => site.server.output.stderr.includes('is DOWN'))
  const client = new Client(connect(site, 'http'))
  for (const request of [VALID, get('/a|b')]) t.equal((await client.send(request).response()).status, 200)
  t.equal((await client.send(SPACE).response()).status, 400, 'a broken one gets what it would without Postel')
  client.close()
})
