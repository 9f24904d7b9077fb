// Many clients share the connections to an upstream that misbehaves. Each must get its own answer or a failure.
import { ok, scripted, targetOf } from '../support/upstreams.mjs'
import { ask, CHUNKED, framed, get, message } from '../support/wire.mjs'

const POISON = ok('poison')
const empty = (status, length) => `HTTP/1.1 ${status} X\r\nConnection: keep-alive\r\nContent-Length: ${length}\r\n\r\n`

/** Holds the bytes back until the connection is used again, which is the worst moment for them. */
const later = (socket, bytes) => socket.prependOnceListener('data', () => socket.write(bytes))

export const MISBEHAVIOURS = {
  'a body after HEAD': {
    request: message('HEAD /bad HTTP/1.1', ['Host: a']),
    answer: (socket) => socket.write(empty(200, POISON.length) + POISON),
  },
  'a late body after HEAD': {
    request: message('HEAD /bad HTTP/1.1', ['Host: a']),
    answer: (socket) => later(socket, POISON).write(empty(200, POISON.length)),
  },
  'a late body after 304': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON).write(empty(304, POISON.length)),
  },
  'a late chunked body after 204': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON).write('HTTP/1.1 204 X\r\nTransfer-Encoding: chunked\r\n\r\n'),
  },
  'a second response': { request: get('/bad'), answer: (socket) => socket.write(ok('/bad') + POISON) },
  'half of a second response': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON.slice(20)).write(ok('/bad') + POISON.slice(0, 20)),
  },
  'surplus bytes': { request: get('/bad'), answer: (socket) => socket.write(`${ok('/bad')}poison`) },
  'a late answer behind a head with LF line ends': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON).write('HTTP/1.1 200 OK\nContent-Length: 0\n\n'),
  },
  'a late answer behind a repeated length': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON).write(empty(200, '0, 0')),
  },
  'a late answer behind an unasked 100': {
    request: get('/bad'),
    answer: (socket) => later(socket, POISON).write(`HTTP/1.1 100 Continue\r\n\r\n${ok('/bad')}`),
  },
  // Too long to be gathered.
  'an answer before an upload with a length ends': {
    request: framed('/bad', ['Content-Length: 100000000'], 'part'),
    answer: (socket) => later(socket, POISON).write(ok('/bad')),
  },
  'an answer before a chunked upload ends': {
    request: framed('/bad', [CHUNKED], '4\r\npart\r\n'),
    answer: (socket) => later(socket, POISON).write(ok('/bad')),
  },
  "an answer to a GET's body as if it were a request": {
    request: `${get('/bad', 'Content-Length: 4')}body`,
    answer: (socket) => setImmediate(() => later(socket, POISON).write(ok('/bad'))),
  },
}

export const misbehaving = (t, { answer }) =>
  scripted(t, (socket, head) => (targetOf(head) === '/bad' ? answer(socket) : socket.write(ok(targetOf(head)))))

/** Returns what innocent clients got in place of their own answers. */
export async function strayAnswers(port, { request }) {
  const strays = []
  const client = async (name) => {
    for (let round = 0; round < 15; round++) {
      await ask(port, request, { head: true })
      const target = `/${name}/${round}`
      const body = (await ask(port, get(target)))?.body
      if (body !== target) strays.push(body)
    }
  }
  await Promise.all([1, 2, 3, 4].map(client))
  return strays
}
