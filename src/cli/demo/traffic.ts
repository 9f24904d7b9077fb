// The demo's two ends: a strict server, and a client that sends what shipped apps send.
import { createServer, type IncomingMessage, type Server } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import type { Address } from '../../config/values.js'
import { FORM_TYPE } from '../../repair/formats/media-type.js'
import type { RouteChoice } from '../../repair/routes/policy.js'

export interface DemoRequest {
  readonly method: string
  readonly target: string
  readonly userAgent: string
  readonly field?: string
  /** JSON, or nearly. Its length is stated in characters, as a careless client counts it. */
  readonly body?: string
  /** The body is gzipped and labelled as a form, with its true length. */
  readonly disguised?: boolean
}

/** Three faults that no rule is on for. The server rejects it, and takes the second try. */
export const RESCUED: DemoRequest = {
  method: 'POST',
  target: '/orders',
  userAgent: 'Till/2.4',
  body: "{'paid': True}",
  disguised: true,
}

export const SAMPLES: readonly DemoRequest[] = [
  { method: 'POST', target: '/log/report?channel=Google Play', userAgent: 'UnityPlayer/2019.4.1' },
  { method: 'GET', target: '/search?q=crème brûlée', userAgent: 'Recipes/3.2' },
  { method: 'GET', target: '/sale?off=50% today', userAgent: 'Shop/1.8' },
  { method: 'GET', target: '/status?id=7', userAgent: 'Thermostat/0.9', field: 'Device Id: 7' },
  { method: 'GET', target: '/upload?data=ab+/cd==', userAgent: 'okhttp/3.12.1' },
  RESCUED,
  { method: 'POST', target: '/profile', userAgent: 'Notes/1.1', body: '{"name":"Zoë"}' },
]

export const DEMO_ROUTES: readonly RouteChoice[] = [
  { path: '/upload', rules: { 'literal-plus': { params: ['data'] } } },
  { path: '/profile', rules: { 'length-mismatch': 'repair' } },
]

/** A fault that no rule is on for, and that is left for discovery to find. */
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
export function strictServer(): Server {
  return createServer(async (request, response) => {
    response.setHeader('Content-Type', 'application/json')
    response.setHeader('Demo-Repairs', request.headers['postel-repairs'] ?? '')
    try {
      response.end(`${JSON.stringify(await read(request))}\n`)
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

export async function send(
  { method, target, userAgent, field, body, disguised }: DemoRequest,
  to: Address,
): Promise<Answer> {
  const fields = ['Host: demo.test', `User-Agent: ${userAgent}`, 'Connection: close', ...(field ? [field] : [])]
  const bytes = disguised ? gzipSync(body ?? '') : Buffer.from(body ?? '')
  if (disguised) fields.push(`Content-Type: ${FORM_TYPE}`, 'Content-Encoding: gzip', `Content-Length: ${bytes.length}`)
  else if (body !== undefined) fields.push('Content-Type: application/json', `Content-Length: ${body.length}`)
  const socket = connect(to)
  socket.write(Buffer.concat([Buffer.from(`${method} ${target} HTTP/1.1\r\n${fields.join('\r\n')}\r\n\r\n`), bytes]))
  const [head = '', content = ''] = (await text(socket).catch(() => '')).split('\r\n\r\n')
  return {
    status: head.split(' ')[1] ?? 'closed',
    body: content.trim(),
    repairs: /^Demo-Repairs: (.*)/im.exec(head)?.[1] ?? '',
  }
}
