// A client that puts exact bytes on a socket. Strings hold one byte per character.
import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'

export const LOOPBACK = '127.0.0.1'
const PATIENCE_MS = 20_000

export const bytesOf = (text) => Buffer.from(text).toString('latin1')
export const message = (line, fields = [], body = '') => `${[line, ...fields].join('\r\n')}\r\n\r\n${body}`
export const get = (target, ...fields) => message(`GET ${target} HTTP/1.1`, ['Host: app.test', ...fields])
export const framed = (target, fields, body) => message(`POST ${target} HTTP/1.1`, ['Host: app.test', ...fields], body)
export const post = (target, body, ...fields) => framed(target, [...fields, `Content-Length: ${body.length}`], body)
export const chunks = (...parts) => [...parts, ''].map((part) => `${part.length.toString(16)}\r\n${part}\r\n`).join('')
export const CHUNKED = 'Transfer-Encoding: chunked'
export const FORM = 'Content-Type: application/x-www-form-urlencoded'
export const JSON_TYPE = 'Content-Type: application/json'

/** Polls until `probe` gives something truthy, and returns that. */
export async function eventually(probe, what = probe.toString(), patience = PATIENCE_MS) {
  for (const end = Date.now() + patience; Date.now() < end; await sleep(10)) {
    const value = await probe()
    if (value) return value
  }
  throw new Error(`never happened: ${what}`)
}

/** Waits until a number has stopped rising, as a count of bytes does under backpressure. */
export async function settled(read, { quietMs = 300, patience = Number.POSITIVE_INFINITY } = {}) {
  const end = Date.now() + patience
  for (let last = -1; last !== read() && Date.now() < end; await sleep(quietMs)) last = read()
  return read()
}

export async function listen(server, t) {
  await once(server.listen(0, LOOPBACK), 'listening')
  const sockets = new Set()
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))))
  const stop = () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
  t?.teardown(stop)
  return { port: server.address().port, url: `http://${LOOPBACK}:${server.address().port}`, sockets, stop }
}

export { freePort } from './ports.mjs'

export const accepts = (port) =>
  new Promise((resolve) => {
    const socket = net.connect(port, LOOPBACK, () => resolve(Boolean(socket.destroy())))
    socket.on('error', () => resolve(false))
  })

function dechunk(text, from) {
  let body = ''
  for (let at = from; ; ) {
    const lineEnd = text.indexOf('\r\n', at)
    if (lineEnd === -1) return undefined
    const size = Number.parseInt(text.slice(at, lineEnd), 16)
    if (Number.isNaN(size)) throw new Error('broken chunk in a response')
    if (size === 0) {
      const end = text.indexOf('\r\n\r\n', lineEnd)
      return end === -1 ? undefined : { body, trailer: text.slice(lineEnd + 2, end + 2), end: end + 4 }
    }
    body += text.slice(lineEnd + 2, lineEnd + 2 + size)
    at = lineEnd + 4 + size
  }
}

/** The first whole response in `text`, or undefined. It shares no code with Postel. */
export function parseResponse(text, { head = false, closed = false } = {}) {
  const headEnd = text.indexOf('\r\n\r\n')
  if (headEnd === -1) return undefined
  const [line, ...fields] = text.slice(0, headEnd).split('\r\n')
  if (!/^HTTP\/1\.[01] \d{3} /.test(line)) throw new Error(`not a status line: ${JSON.stringify(line.slice(0, 80))}`)
  const status = Number(line.slice(9, 12))
  const headers = Object.fromEntries(
    fields.map((one) => [one.slice(0, one.indexOf(':')).toLowerCase(), one.slice(one.indexOf(':') + 1).trim()]),
  )
  const start = headEnd + 4
  const upTo = (end) => (text.length >= end ? { body: text.slice(start, end), end } : undefined)
  let rest
  if (head || status < 200 || status === 204 || status === 304) rest = upTo(start)
  else if (headers['transfer-encoding']) rest = dechunk(text, start)
  else if (headers['content-length']) rest = upTo(start + Number(headers['content-length']))
  else if (closed) rest = upTo(text.length)
  return rest && { line, status, fields, headers, ...rest }
}

export class Client {
  text = ''
  ended = false
  error = undefined
  #wake = () => {}

  /** Takes a port or a socket. */
  constructor(to, options = {}) {
    const defaults = { port: to, host: LOOPBACK, noDelay: true, allowHalfOpen: true }
    this.socket = typeof to === 'number' ? net.connect({ ...defaults, ...options }) : to
    const note = (change) => (value) => {
      change(value)
      this.#wake()
    }
    const end = note(() => (this.ended = true))
    this.socket.setEncoding('latin1').on('end', end).on('close', end)
    this.socket.on('error', (error) => (this.error = error))
    this.socket.on(
      'data',
      note((part) => (this.text += part)),
    )
  }

  send(bytes) {
    this.socket.write(bytes, 'latin1')
    return this
  }

  async drip(bytes) {
    for (const byte of bytes) {
      if (this.ended) break
      this.send(byte)
      await turn()
    }
    return this
  }

  /** Waits for `probe` to give something. It is undefined if the connection ends first. */
  async until(probe) {
    for (;;) {
      const value = probe(this.text)
      if (value || this.ended) return value || undefined
      await new Promise((resolve, reject) => {
        const fail = () => reject(new Error(`gave up with ${JSON.stringify(this.text.slice(0, 200))}`))
        const timer = setTimeout(fail, PATIENCE_MS)
        this.#wake = () => resolve(clearTimeout(timer))
      })
    }
  }

  /** Takes the next whole response. It is undefined if the connection ends before one. */
  async response(options) {
    const response = await this.until((text) => parseResponse(text, { ...options, closed: this.ended && !this.error }))
    if (response) this.text = this.text.slice(response.end)
    return response
  }

  /** Waits for the other side to close, and returns what was not taken as a response. */
  async rest() {
    await this.until(() => false)
    this.close()
    return this.text
  }

  close() {
    this.socket.destroy()
  }
}

/** One request on a connection of its own. */
export async function ask(to, bytes, options) {
  const client = new Client(to)
  try {
    return await client.send(bytes).response(options)
  } finally {
    client.close()
  }
}
