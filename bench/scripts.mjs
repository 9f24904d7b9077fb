import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { MULTIPART, multipart, withScript } from '../test/scripts/support.mjs'
import { postelProcess } from '../test/support/postel.mjs'
import { FORM, JSON_TYPE, LOOPBACK, listen, parseResponse, post } from '../test/support/wire.mjs'
import { fill, MIB } from './bodies.mjs'
import { cpuSeconds, flags, peakMiB, printMachine, printTable, someOf, verdict, withScope } from './support.mjs'

const SIZES = { '100 KB': 100_000, '1 MB': 1_000_000, '16 MB': 16_000_000 }
const list = (unit) => (bytes) => post('/', `[${fill(`${unit},`, bytes)}${unit}]`, JSON_TYPE)
const ROW = '{"id":9007199254740993,"tags":"red,green","temp":21.50,"note":"some words of text"}'
const CASES = {
  unread: ["headers.set('A', 'b')", list(ROW)],
  text: ["text = text.replaceAll('red', 'blue')", list(ROW)],
  json: ["for (const row of json) row.tags = row.tags.split(',')", list(ROW)],
  form: ["form.set('b', 'c')", (bytes) => post('/', fill('a=some+words+of+text&', bytes), FORM)],
  parts: ["parts[0].name = 'b'", (bytes) => post('/', multipart(`name=a\r\n\r\n${fill('x', bytes)}`), MULTIPART)],
  'tiny-objects': ['json.push(1)', list('{}')],
  'tiny-numbers': ['json.unshift(0.5)', list('1.0,2')],
  'tiny-pairs': ["form.set('b', 'c')", (bytes) => post('/', fill('a&', bytes), FORM)],
}

const ABOUT = 'Runs a one-line script on large bodies, and gives the CPU time and the rise in memory that each takes.'
const { only } = flags(ABOUT, { only: someOf(Object.keys(CASES), 'The views to measure') })

const repairsOf = (request, response) =>
  request.resume().on('end', () => response.end(request.headers['postel-repairs'] ?? 'skipped'))

/** The tests' client would give up on the slowest of these. */
async function ask(port, request) {
  const socket = net.connect(port, LOOPBACK).setEncoding('latin1')
  socket.write(request, 'latin1')
  const [text] = await once(socket, 'data')
  socket.destroy()
  return parseResponse(text)
}

function secondsOf(pid) {
  const { user, system } = cpuSeconds(pid)
  return user + system
}

printMachine()
const rows = []
let answered = true
for (const name of only) {
  const [body, make] = CASES[name]
  await withScope(async (scope) => {
    const upstream = await listen(http.createServer(repairsOf), scope)
    const { port, child } = await postelProcess(scope, upstream, { ...withScript({ body }), discover: false })
    // This starts the thread.
    await ask(port, make(MIB / 8))
    const [start, cells] = [peakMiB(child.pid), []]
    for (const bytes of Object.values(SIZES)) {
      const before = secondsOf(child.pid)
      const response = await ask(port, make(bytes))
      const [seconds, rise] = [secondsOf(child.pid) - before, peakMiB(child.pid) - start]
      cells.push(`${seconds.toFixed(2)} s, ${rise.toFixed(0)} MiB${response?.body === 'own' ? '' : ', skipped'}`)
      answered &&= response?.status === 200
    }
    rows.push([name, ...cells])
  })
}
printTable(['View', ...Object.keys(SIZES)], rows)
verdict(answered, 'every request reached the upstream')
