// The upstream of the loads in crowds.mjs, in a process of its own so that it has its own file descriptors.
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { crc32 } from 'node:zlib'

const LARGE = Buffer.alloc(8 * 2 ** 20, 'x')
/** Requests for /blocked are left unread until this long after the first. */
const BLOCKED_MS = 4000
let unblocked

/** Answers with the length and the checksum of the body. At /strict it takes only a mended request. */
function digest(request, response) {
  let [length, sum] = [0, 0]
  request.on('data', (chunk) => {
    length += chunk.length
    sum = crc32(chunk, sum)
  })
  request.on('end', () => {
    if (request.url === '/strict' && request.headers['postel-rescue'] === undefined) response.statusCode = 400
    response.end(`${length} ${sum}`)
  })
}

const server = createServer({ maxHeaderSize: 2 ** 20, requestTimeout: 0 }, (request, response) => {
  if (request.url === '/large') response.end(LARGE)
  else if (request.url === '/blocked') {
    unblocked ??= sleep(BLOCKED_MS)
    unblocked.then(() => digest(request, response))
  } else digest(request, response)
})
server.on('upgrade', (_, socket) => {
  socket.on('error', () => {}).write('HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n')
  socket.pipe(socket)
})
server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }, () => process.send(server.address().port))
