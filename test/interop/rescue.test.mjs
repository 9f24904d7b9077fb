// Rescue before real applications, whose handlers print each thing that they do.
import { createHmac } from 'node:crypto'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import t from 'tap'
import { gzipped } from '../rescue/support.mjs'
import { postel } from '../support/postel.mjs'
import { needs, pythonWith, which } from '../support/processes.mjs'
import { APPLICATIONS, buildGo, gunicorn, SOURCES, serve } from '../support/servers.mjs'
import { handler } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, FORM, framed, JSON_TYPE, post } from '../support/wire.mjs'

const ORDER = '{"sku":"A1","qty":2,"paid":true}'
const DICTIONARY = "{'sku': 'A1', 'qty': 2, 'paid': True}"
const PAYLOAD = 'payload={"to":"a+b@c.test",}&phone=+4915112345678'
const signed = (body, secret) =>
  post('/hook', body, FORM, `X-Signature: ${createHmac('sha256', secret).update(body).digest('hex')}`)

const SAVED = {
  'a gzipped dictionary under the label of a form': post(
    '/orders/',
    gzipped(DICTIONARY),
    FORM,
    'Content-Encoding: gzip',
  ),
  'JSON in a string': post('/orders/', JSON.stringify(ORDER), JSON_TYPE),
  'a chunked dictionary': framed('/orders/', [JSON_TYPE, CHUNKED], chunks(DICTIONARY.slice(0, 9), DICTIONARY.slice(9))),
  'a path that lacks its slash': post('/orders', ORDER, JSON_TYPE),
}
const RIGHTLY_REJECTED = {
  'no quantity': post('/orders/', '{"sku":"A1","qty":0}', JSON_TYPE),
  'no quantity, and a fault': post('/orders/', '{"sku":"A1","qty":0,}', JSON_TYPE),
  'a wrong type': post('/orders/', "{'sku':'A1','qty':'two'}", JSON_TYPE),
  'half an order': post('/orders/', ORDER.slice(0, -13), JSON_TYPE),
  'a form, whose values are all text': post('/orders/', 'sku=A1&qty=2', FORM),
  'a wrong signature': signed(PAYLOAD, 'guess'),
}

async function check(t, server) {
  const proxy = await postel(t, server, { rescue: true, edge: true })
  const outcome = async ({ port }, bytes) => {
    const { status, body } = await ask(port, bytes)
    return { status, body, acts: server.takeLines() }
  }
  const created = { status: 201, body: '', acts: ['order A1 2 true'] }
  t.strictSame(await outcome(proxy, post('/orders/', ORDER, JSON_TYPE)), created)
  t.has(await outcome(proxy, signed(PAYLOAD, 'secret')), { status: 200, acts: ['hook'] }, 'a signed webhook')
  t.equal(await proxy.metric('postel_rescues_total'), 0)
  for (const [name, bytes] of Object.entries(SAVED)) {
    t.strictSame((await outcome(server, bytes)).acts, [], `${name} fails directly`)
    t.strictSame(await outcome(proxy, bytes), created, `${name} is acted on once`)
  }
  for (const [name, bytes] of Object.entries(RIGHTLY_REJECTED)) {
    const direct = await outcome(server, bytes)
    t.ok(direct.status >= 400)
    t.strictSame(await outcome(proxy, bytes), { ...direct, acts: [] }, `${name} gets the answer that it gets directly`)
  }
  return proxy
}

t.test('Django', APPLICATIONS['Django under gunicorn'].options(), async (t) => {
  await check(t, await gunicorn(t, pythonWith('django, gunicorn'), 'orders_app'))
})

t.test('Go', APPLICATIONS.Go.options(), async (t) => {
  const binary = await buildGo(t, join(SOURCES, 'orders'))
  const server = await serve(t, (address) => [binary, address])
  const proxy = await check(t, server)

  await t.test("another site's text/plain form stays rejected", needs({ chromium: which('chromium') }), async (t) => {
    const action = `http://127.0.0.1:${proxy.port}/orders/`
    const field = `<input name='{"sku":"A1","qty":2,"x":"' value='"}'>`
    const site = await handler(t, (_, response) => {
      response.setHeader('Content-Type', 'text/html')
      response.end(`<form method=post enctype=text/plain action=${action}>${field}<button>Go</button></form>`)
    })
    const browser = await chromium.launch({ executablePath: which('chromium'), args: ['--disable-quic'] })
    t.teardown(() => browser.close())
    const page = await browser.newPage()
    await page.goto(`http://localhost:${site.port}/`)
    const [answer] = await Promise.all([page.waitForResponse(action), page.click('button')])
    t.strictSame([answer.status(), server.takeLines()], [415, []])
    await page.waitForURL(action)
    const body = answer.request().postData()
    const status = await page.evaluate(async (body) => (await fetch('', { method: 'POST', body })).status, body)
    t.strictSame([status, server.takeLines()], [201, ['order A1 2 false']], "the same text from the site's own page")
  })
})
