// The demo's two ends: a strict server, and a client that sends what shipped apps send.
import { createServer, type IncomingMessage, type Server } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import type { Address } from '../../config/values.js'
import type { RouteChoice } from '../../repair/routes/policy.js'

export interface DemoRequest {
  readonly method: string
  readonly target: string
  readonly userAgent: string
  readonly field?: string
  /** JSON, or nearly. */
  readonly body?: string
}

/** Python dictionaries in place of JSON. No rule is on for them at first, so the server rejects them. */
export const LOST_ORDERS: readonly DemoRequest[] = ['A1', 'B2', 'C3'].map((sku) => ({
  method: 'POST',
  target: '/orders',
  userAgent: 'Till/2.4',
  body: `{'sku': '${sku}', 'paid': True}`,
}))

export const SAMPLES: readonly DemoRequest[] = [
  { method: 'POST', target: '/log/report?channel=Google Play', userAgent: 'UnityPlayer/2019.4.1' },
  { method: 'GET', target: '/search?q=crème brûlée', userAgent: 'Recipes/3.2' },
  { method: 'GET', target: '/sale?off=50% today', userAgent: 'Shop/1.8' },
  { method: 'GET', target: '/status?id=7', userAgent: 'Thermostat/0.9', field: 'Device Id: 7' },
]

export const DEMO_ROUTES: readonly RouteChoice[] = [{ path: '/orders', overlay: true, keep: true }]

/** A fault that no rule is on for, and that is left on the page for the user to fix. */
export const UNREPAIRED: readonly DemoRequest[] = [
  'q83vEjRW+JCrze8SNFZ4kKvN7w==',
  'iVBORw0KGgo+AAANSUhEUgAAAAE=',
  '/9j/4AAQSkZJRg+BAQEASABIAAA=',
].map((image) => ({
  method: 'GET',
  target: `/avatar?image=${image}`,
  userAgent: 'Dalvik/2.1.0 (Linux; U; Android 11) Photos/3.1.0',
}))

async function read(request: IncomingMessage): Promise<unknown> {
  const body = await text(request)
  const [, query = ''] = /\?(.*)/.exec(request.url ?? '') ?? []
  if (request.headers['content-type'] === 'application/json') return JSON.parse(body)
  if (body !== '') throw new Error('not labelled as JSON')
  return Object.fromEntries(new URLSearchParams(query))
}

/** Node's own HTTP server, which is as strict as Go's. It answers with the query or the JSON as it read it. */
export function strictServer(storeOrder: (order: unknown) => void): Server {
  return createServer(async (request, response) => {
    response.setHeader('Content-Type', 'application/json')
    response.setHeader('Demo-Repairs', request.headers['postel-repairs'] ?? '')
    try {
      const values = await read(request)
      if (request.url === '/orders') storeOrder(values)
      response.end(`${JSON.stringify(values)}\n`)
    } catch {
      response.statusCode = 400
      response.end('{"error":"the body is not JSON"}\n')
    }
  })
}

export interface Answer {
  readonly status: string
  readonly body: string
  readonly repairs: string
}

export async function send({ method, target, userAgent, field, body }: DemoRequest, to: Address): Promise<Answer> {
  const fields = ['Host: demo.test', `User-Agent: ${userAgent}`, 'Connection: close', ...(field ? [field] : [])]
  if (body !== undefined) fields.push('Content-Type: application/json', `Content-Length: ${body.length}`)
  const socket = connect(to)
  socket.write(`${method} ${target} HTTP/1.1\r\n${fields.join('\r\n')}\r\n\r\n${body ?? ''}`)
  const [head = '', content = ''] = (await text(socket).catch(() => '')).split('\r\n\r\n')
  return {
    status: head.split(' ')[1] ?? 'closed',
    body: content.trim(),
    repairs: /^Demo-Repairs: (.*)/im.exec(head)?.[1] ?? '',
  }
}
