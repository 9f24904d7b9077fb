// The demo's two ends: a strict server, and a client that sends what shipped apps send.
import { createServer, type Server } from 'node:http'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import type { Address } from '../config/values.js'
import type { RouteChoice } from '../repair/routes/policy.js'

export interface Sample {
  readonly method: string
  readonly target: string
  readonly userAgent: string
  readonly field?: string
}

export const SAMPLES: readonly Sample[] = [
  { method: 'POST', target: '/log/report?channel=Google Play', userAgent: 'UnityPlayer/2019.4.1' },
  { method: 'GET', target: '/search?q=crème brûlée', userAgent: 'Recipes/3.2' },
  { method: 'GET', target: '/sale?off=50% today', userAgent: 'Shop/1.8' },
  { method: 'GET', target: '/status?id=7', userAgent: 'Thermostat/0.9', field: 'Device Id: 7' },
  { method: 'GET', target: '/upload?data=ab+/cd==', userAgent: 'okhttp/3.12.1' },
]

export const DEMO_ROUTES: readonly RouteChoice[] = [
  { path: '/upload', rules: { 'literal-plus': { params: ['data'] } } },
]

/** Node's own HTTP server, which is as strict as Go's. It answers with the query as it read it. */
export function strictServer(): Server {
  return createServer((request, response) => {
    const [, query = ''] = /\?(.*)/.exec(request.url ?? '') ?? []
    request.resume().on('end', () => {
      response.setHeader('Content-Type', 'application/json')
      response.setHeader('Demo-Repairs', request.headers['postel-repairs'] ?? '')
      response.end(`${JSON.stringify(Object.fromEntries(new URLSearchParams(query)))}\n`)
    })
  })
}

export interface Answer {
  readonly status: string
  readonly body: string
  readonly repairs: string
}

export async function send({ method, target, userAgent, field }: Sample, to: Address): Promise<Answer> {
  const fields = ['Host: demo.test', `User-Agent: ${userAgent}`, 'Connection: close', ...(field ? [field] : [])]
  const socket = connect(to)
  socket.write(`${method} ${target} HTTP/1.1\r\n${fields.join('\r\n')}\r\n\r\n`)
  const [head = '', body = ''] = (await text(socket).catch(() => '')).split('\r\n\r\n')
  return {
    status: head.split(' ')[1] ?? 'closed',
    body: body.trim(),
    repairs: /^Demo-Repairs: (.*)/im.exec(head)?.[1] ?? '',
  }
}
