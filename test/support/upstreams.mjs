import http from 'node:http'
import net from 'node:net'
import { listen } from './wire.mjs'

/** Node's strict server. `seen` holds each request that arrived whole. */
export async function recorder(t, respond = (_, response) => response.end('ok')) {
  const seen = []
  const server = http.createServer({ maxHeaderSize: 1 << 20 }, (request, response) => {
    let body = ''
    request.setEncoding('latin1').on('data', (part) => (body += part))
    request.on('end', () => {
      const { method, url: target, headers, rawHeaders, socket } = request
      seen.push({ method, target, headers, rawHeaders, body, port: socket.remotePort })
      respond(seen.at(-1), response)
    })
  })
  return { ...(await listen(server, t)), seen }
}

/** Node's server with a handler that runs as soon as the head is there. */
export const handler = (t, handle) => listen(http.createServer(handle), t)

const HEAD = /([A-Z]+ \/\S* HTTP\/1\.1\r\n.*?)\r\n\r\n/s

/** A server that says exactly what `onHead(socket, head, nth)` writes. `nth` counts the heads on that connection. */
export async function scripted(t, onHead) {
  const heads = []
  const server = net.createServer({ noDelay: true }, (socket) => {
    let text = ''
    let nth = 0
    socket.on('error', () => {})
    socket.on('data', (part) => {
      text += part.toString('latin1')
      for (let match = HEAD.exec(text); match; match = HEAD.exec(text)) {
        text = text.slice(match.index + match[0].length)
        heads.push(match[1])
        onHead(socket, match[1], ++nth)
      }
      text = text.slice(-4096)
    })
  })
  return { ...(await listen(server, t)), heads }
}

export const ok = (body = 'ok') => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`
export const targetOf = (head) => head.split(' ')[1]
