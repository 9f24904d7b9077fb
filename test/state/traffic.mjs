// A shop, and a third of the requests that make each kind of finding.
import { handler } from '../support/upstreams.mjs'
import { ask, get, JSON_TYPE, post } from '../support/wire.mjs'

export const shop = (t) =>
  handler(t, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString()
    response.statusCode = body.includes('product_id') ? 422 : body.includes(',}') ? 400 : 200
    response.end()
  })

export const spaced = (port) => ask(port, get('/search?q=hidden words', 'User-Agent: Kiosk/1.0'))

export async function visit(port) {
  const json = (path, body, agent) => ask(port, post(path, body, JSON_TYPE, `User-Agent: ${agent}`))
  await spaced(port)
  await ask(port, '\x16\x03\x01 nonsense\r\n\r\n')
  await json('/notes', '{"text":"hidden",}', 'Pad/2.0')
  for (let order = 0; order < 5; order++) {
    await json('/orders', '{"product_id":"hidden","qty":1}', 'Shop/3.4.0')
    await json('/orders', '{"sku":"hidden","qty":1}', 'Shop/4.2.0')
  }
}
