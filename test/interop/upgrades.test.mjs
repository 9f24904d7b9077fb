// Protocols other than WebSocket, as Docker and Kubernetes use them, through Postel and through nginx.
import net from 'node:net'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { configured, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { CHUNKED, Client, chunks, framed, get, listen, post } from '../support/wire.mjs'

const offer = (protocol) => ['Connection: Upgrade', `Upgrade: ${protocol}`]
const LARGE = 'x'.repeat(1_500_000)

/** Each row: the request, its protocol, and its body. */
const SWITCHES = {
  'a GET': [get('/', ...offer('tcp')), 'tcp', ''],
  'an empty POST': [post('/', '', ...offer('SPDY/3.1')), 'SPDY/3.1', ''],
  'a POST with a body': [post('/', '{"Tty":true}', ...offer('tcp')), 'tcp', '{"Tty":true}'],
  'a chunked POST': [framed('/', [CHUNKED, ...offer('tcp')], chunks('ab', 'c')), 'tcp', 'abc'],
  'a POST too large to gather': [post('/', LARGE, ...offer('tcp')), 'tcp', LARGE],
}

/** Switches once the request is whole, says how long its body was, and then echoes. */
function switching(socket) {
  let text = ''
  socket.on('error', () => {})
  socket.setEncoding('latin1').on('data', function onData(part) {
    text += part
    const end = text.indexOf('\r\n\r\n')
    const head = text.slice(0, end)
    let body = text.slice(end + 4)
    const chunked = /^transfer-encoding/im.test(head)
    const length = Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0)
    if (end === -1 || (chunked ? !body.endsWith('0\r\n\r\n') : body.length < length)) return
    if (chunked) body = body.replace(/\w+\r\n(\w*)\r\n/g, '$1')
    const protocol = /^upgrade: (.*)/im.exec(head)?.[1]
    socket.off('data', onData).write(`HTTP/1.1 101 UPGRADED\r\n${offer(protocol).join('\r\n')}\r\n\r\n${body.length};`)
    socket.pipe(socket)
  })
}

const PROXIES = {
  Postel: [{}, (t, upstream) => postel(t, upstream, { upgrades: ['tcp', 'SPDY/3.1'] })],
  nginx: [
    needs({ nginx: which('nginx') }),
    (t, { url }) => {
      const location = `proxy_pass ${url}; proxy_http_version 1.1;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;`
      const http = (address) => `access_log off; client_max_body_size 0; client_body_buffer_size 2m;
        server { listen ${address}; location / { ${location} } }`
      return configured(t, (address, folder) => nginxConfig(folder, http(address)), nginxCommand)
    },
  ],
}

for (const [name, [options, start]] of Object.entries(PROXIES)) {
  t.test(name, options, async (t) => {
    const { port } = await start(t, await listen(net.createServer(switching), t))
    for (const [about, [request, protocol, body]] of Object.entries(SWITCHES)) {
      const client = new Client(port).send(request)
      t.match(await client.response(), { status: 101, headers: { upgrade: protocol } }, about)
      await client.send('ping').until((text) => text.endsWith('ping'))
      t.equal(client.text, `${body.length};ping`)
      client.close()
    }
  })
}
