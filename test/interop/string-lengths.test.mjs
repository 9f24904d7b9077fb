// Real clients that give a string's length as Content-Length: Node counts UTF-16 units, and Python code points.
import http from 'node:http'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { must, needs, pythonWith } from '../support/processes.mjs'
import { APPLICATIONS } from '../support/servers.mjs'
import { LOOPBACK } from '../support/wire.mjs'

const TYPE = 'application/x-www-form-urlencoded'
const BODY = 'n=Zoë😀&amount=250000'

const PYTHON = `
import http.client, sys
body = bytes.fromhex(sys.argv[2]).decode()
connection = http.client.HTTPConnection("${LOOPBACK}", int(sys.argv[1]))
connection.request("POST", "/", body.encode(), {"Content-Type": "${TYPE}", "Content-Length": len(body)})
sys.stdout.buffer.write(connection.getresponse().read())
`

/** Each with the amount that a server reads without Postel. */
const CLIENTS = {
  Node: [
    (port) =>
      new Promise((resolve, reject) => {
        const headers = { 'Content-Type': TYPE, 'Content-Length': BODY.length }
        const options = { host: LOOPBACK, port, method: 'POST', headers, agent: false }
        http
          .request(options, (response) => resolve(text(response)))
          .on('error', reject)
          .end(BODY)
      }),
    '250',
  ],
  Python: [(port) => must(pythonWith('http.client'), ['-c', PYTHON, port, Buffer.from(BODY).toString('hex')]), '25'],
}

for (const name of ['Go', 'Django under gunicorn']) {
  t.test(name, { ...APPLICATIONS[name].options(), ...needs({ python3: pythonWith('http.client') }) }, async (t) => {
    const server = await APPLICATIONS[name].start(t)
    const { port } = await postel(t, server, { edge: true, rules: { 'length-mismatch': 'repair' } })
    for (const [client, [send, cut]] of Object.entries(CLIENTS)) {
      t.strictSame(JSON.parse(await send(server.port)).form.amount, [cut], `${client} loses digits without Postel`)
      t.strictSame(JSON.parse(await send(port)).form, { n: ['Zoë😀'], amount: ['250000'] }, 'and none with it')
    }
  })
}
