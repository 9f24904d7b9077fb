// A strict shop and its clients, which between them make every kind of row on the page.
import { gzipSync } from 'node:zlib'
import { recorder } from '../support/upstreams.mjs'
import { FORM, get, JSON_TYPE, post } from '../support/wire.mjs'

export const times = (count, make) =>
  Array.from({ length: count }, (_, index) => (typeof make === 'function' ? make(index) : make))

export const from = (client) => `User-Agent: ${client}`

function statusFor({ method, headers, body }) {
  if (method !== 'POST') return 200
  if (headers['content-type'] !== 'application/json') return 415
  try {
    const { sku, qty } = JSON.parse(body)
    return sku && qty > 0 ? 201 : 422
  } catch {
    return 400
  }
}

export const shop = (t) => recorder(t, (request, response) => response.writeHead(statusFor(request)).end())

export const order = (client, body = '{"sku":"a1","qty":2}', path = '/orders', ...fields) =>
  post(path, body, JSON_TYPE, from(client), ...fields)

/** A gzipped Python dictionary under a form's label, which takes three rules. */
export const DISGUISED = post(
  '/orders',
  gzipSync("{'sku': 'a1', 'qty': 2, 'paid': True}").toString('latin1'),
  FORM,
  'Content-Encoding: gzip',
  from('Till/2.4'),
)
export const RENAMED = order('Shop/3.4.0', '{"product_id":"a1","qty":2}')
export const SIGNED = order('Hooks/1.0', '{"sku":"a1","qty":2,}', '/hooks', 'X-Hub-Signature-256: sha256=0a1b')
/** One client's + is a plus in some requests and a space in others. */
export const TWO_READINGS = [
  ...times(3, get('/find?q=ann+shop@example.com', from('Finder/1.0'))),
  ...times(3, get('/find?q=red+shoes', from('Finder/1.0'))),
]
