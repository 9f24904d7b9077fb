import { readdirSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { postelProcess } from '../test/support/postel.mjs'
import { ROOT } from '../test/support/processes.mjs'
import {
  bytesOf,
  CHUNKED,
  Client,
  chunks,
  eventually,
  FORM,
  framed,
  JSON_TYPE,
  listen,
  post,
} from '../test/support/wire.mjs'
import { count, flags, printMachine, printTable, residentMiB, verdict, withScope } from './support.mjs'

const ABOUT = `Sends mixed requests with numbered bodies, and accounts for them at both ends and in the metrics.
In the first half every User-Agent is new, which fills the tables of discovery and rescue. The second half has a few,
so there any growth of memory is a leak.`
const { requests } = flags(ABOUT, { requests: count(1_000_000, 'How many to send') })
const CLIENTS = 32
const STAGES = 10
const FEW_AGENTS = 20
/** What those tables hold when they are full of this traffic. */
const TABLES_MIB = 12
const REPAIRING = [
  'length-mismatch',
  'decompress',
  'json-content-type',
  'json-unwrap',
  'json-syntax',
  'multipart-syntax',
  'json-to-form',
  'html-ampersand',
]
const RULES = { 'literal-plus': { params: ['d'] }, ...Object.fromEntries(REPAIRING.map((name) => [name, 'repair'])) }
const EDITS = {
  'request-line': { method: 'PUT', path: '/v2' },
  'request-headers': { set: { Accept: '*/*' } },
  'request-params': { rename: { id: 'n' }, types: { n: 'number' }, remove: ['debug'] },
  'answer-headers': { set: { 'Cache-Control': 'no-store' } },
}
const SCRIPTS = {
  'answer-here': { head: "if (query.has('ping')) respond(200, query.get('ping'))" },
  unwrap: { body: 'last = json[0].n; json = { n: last, id: json[0].id }' },
  'mark-answer': { answer: "if (json.id) text += '!'" },
}
const ROUTES = [
  { path: '/script', rules: Object.fromEntries(Object.keys(SCRIPTS).map((name) => [name, 'repair'])) },
  { path: '/form', rules: RULES },
  { path: '/edit', rules: EDITS },
]
const PADDING = 'x'.repeat(100_000)

/** `arrives` is the body that the upstream must get, and answer with. */
const sending = (outcome, body, build = post, arrives = body) => ({ outcome, body, build, arrives })
const withField =
  (field, prefix = '') =>
  (path, body, agent) =>
    post(prefix + path, body, field, agent)
const zipped = (path, body, agent) =>
  post(`/form${path}`, gzipSync(body).toString('latin1'), JSON_TYPE, 'Content-Encoding: gzip', agent)
const inCharacters = (path, body, agent) =>
  framed(`/form${path}`, [FORM, agent, `Content-Length: ${body.length - 1}`], body)
const multipart = (n, end) => ['--b', 'Content-Disposition: form-data; name="a"', '', `n=${n}`, '--b--', ''].join(end)
const MULTIPART = withField('Content-Type: multipart/form-data; boundary=b', '/form')
const STRICT = withField(FORM, '/strict')
const strictInChunks = (path, body, agent) =>
  framed(`/strict${path}`, [JSON_TYPE, CHUNKED, agent], chunks(body.slice(0, 3), body.slice(3)))
const SCRIPTED = withField(JSON_TYPE, '/script')
const ping = (path, body, agent) => post(`/script?ping=${path.slice(1)}`, body, agent)
const withId = (n) => `{"n":${n},"id":9007199254740993}`
const KINDS = [
  [2, (n) => ({ ...sending('repaired', `[${withId(n)}]`, SCRIPTED, `${withId(n)}!`), rules: 2 })],
  // Two of the scripts throw on this one.
  [1, (n) => sending('clean', `n=${n}`, SCRIPTED)],
  [1, (n) => ({ ...sending('repaired', `n=${n}`, ping, `${n}`), answered: true })],
  [4, (n) => ({ ...sending('repaired', `{'n':${n},}`, withField(FORM, '/form'), `n=${n}`), rules: 3 })],
  [2, (n) => ({ ...sending('repaired', `{"n":${n},}`, zipped, `n=${n}`), rules: 3 })],
  [2, (n) => sending('repaired', multipart(n, '\n'), MULTIPART, multipart(n, '\r\n'))],
  [2, (n) => sending('repaired', bytesOf(`n=${n}&who=Zoë&amount=25`), inCharacters)],
  [3, (n) => ({ ...sending('repaired', `{'n':${n},}`, STRICT, `{"n":${n}}`), rules: 2, rescued: true })],
  [1, (n) => ({ ...sending('repaired', `{"n":${n},}`, strictInChunks, `{"n":${n}}`), rules: 2, rescued: true })],
  [1, (n) => ({ ...sending('clean', `{"n":${n},}`, withField(JSON_TYPE, '/never')), rejected: true })],
  [
    3,
    (n) => ({
      ...sending('repaired', `{"id":"${n}","debug":1}`, withField(JSON_TYPE, '/edit'), `{"n":${n}}`),
      rules: 4,
    }),
  ],
  [28, (n) => sending('clean', `n=${n}`)],
  [20, (n) => sending('repaired', `n=${n}`, (path, ...rest) => post(`${path}?c=Google Play`, ...rest))],
  [
    10,
    (n) =>
      sending('clean', `n=${n}`, (path, body, agent) => framed(path, [CHUNKED, agent], chunks('n=', body.slice(2)))),
  ],
  [7, (n) => sending('repaired', `n=${n}&d=a+b`, withField(FORM, '/form'), `n=${n}&d=a%2Bb`)],
  [6, (n) => sending('repaired', `{"n":${n}}`, withField(JSON_TYPE, '/form'), `n=${n}`)],
  [3, (n) => sending('repaired', `n=${n}`, withField('Device Id: 7'))],
  [2, (n) => sending('refused', `n=${n}`, withField('Content-Length: 999'))],
  [1, (n) => sending('clean', `n=${n}&p=${PADDING}`)],
  [1, (n) => ({ ...sending('clean', `n=${n}`), thenReset: true })],
].flatMap(([share, make]) => Array(share).fill(make))

const kindOf = (n) => KINDS[(n * 37) % KINDS.length](n)
const arrivals = new Uint8Array(requests)
const expected = { clean: 0, repaired: 0, refused: 0 }
let repairs = 0
let rescues = 0
let wrongAnswers = 0
let next = 0

function echo(request, response) {
  let body = ''
  request.setEncoding('latin1').on('data', (part) => (body += part))
  request.on('end', () => {
    const { url, headers } = request
    // A rejection has no effect, and is no arrival.
    if (url.startsWith('/never') || (url.startsWith('/strict') && !headers['postel-rescue'])) response.statusCode = 400
    else arrivals[Number(/n(?:=|":)(\d+)/.exec(body)?.[1])]++
    response.end(body, 'latin1')
  })
}

async function sendUntil(port, end) {
  let client
  while (next < end) {
    const n = next++
    const { outcome, body, build, arrives, thenReset, rescued, rules = 1 } = kindOf(n)
    client ??= new Client(port)
    const version = n < requests / 2 ? n : n % FEW_AGENTS
    const response = await client.send(build(`/${n}`, body, `User-Agent: app/${version}`)).response()
    expected[outcome]++
    if (outcome === 'repaired') repairs += rules
    if (rescued) rescues += rules
    if (outcome === 'refused' ? response?.status !== 400 : response?.body !== arrives) wrongAnswers++
    if (thenReset) client.socket.resetAndDestroy()
    if (thenReset || !response || response.headers.connection === 'close') client = client.close()
  }
  client?.close()
}

printMachine()
await withScope(async (scope) => {
  const upstream = await listen(http.createServer(echo), scope)
  const nodeFlags = ['--expose-gc', '--import', join(ROOT, 'bench/soak-probe.mjs')]
  const proxy = await postelProcess(
    scope,
    upstream,
    { edge: true, rescue: true, scripts: SCRIPTS, routes: ROUTES },
    { nodeFlags },
  )
  const { pid } = proxy.child
  const stages = []
  for (let stage = 1; stage <= STAGES; stage++) {
    await Promise.all(Array.from({ length: CLIENTS }, () => sendUntil(proxy.port, (requests * stage) / STAGES)))
    const resident = residentMiB(pid)
    await eventually(() => upstream.sockets.size === 0)
    await sleep(500)
    process.kill(pid, 'SIGUSR2')
    const { heldMiB, timers } = await proxy.logged('probe', stage)
    stages.push({ sent: next, resident, heldMiB, timers, descriptors: readdirSync(`/proc/${pid}/fd`).length })
  }
  const rows = stages.map((stage) => Object.values(stage).map((value) => Number(value.toFixed(1))))
  printTable(['Requests', 'Resident MiB', 'Held after GC, MiB', 'Timers at rest', 'Descriptors at rest'], rows)

  const [first, settled, last] = [stages[1], stages[STAGES / 2], stages.at(-1)]
  const once = arrivals.every(
    (times, n) => times === Number(kindOf(n).outcome !== 'refused' && !kindOf(n).rejected && !kindOf(n).answered),
  )
  verdict(wrongAnswers === 0, `${next} requests got their own answer`)
  verdict(once, 'each forwarded one arrived once, and no refused, rejected or answered one did')
  for (const [outcome, total] of Object.entries(expected)) {
    const counted = await Promise.all(
      ['requests', 'responses'].map((name) => proxy.metric(`postel_${name}_total`, { outcome })),
    )
    verdict(
      counted.every((one) => one === total),
      `the metrics count ${total} ${outcome}`,
    )
  }
  verdict((await proxy.metric('postel_repairs_total')) === repairs, 'and every repair')
  verdict((await proxy.metric('postel_rescues_total', { result: 'accepted' })) === rescues, 'and every rescue')
  verdict((await proxy.metric('postel_connections')) === 0, 'no connection is left')
  verdict(settled.heldMiB < first.heldMiB + TABLES_MIB, 'new clients take a bounded amount of memory')
  verdict(last.heldMiB < settled.heldMiB + 2 && last.resident < 1.1 * settled.resident, 'after them, memory is flat')
  verdict(last.timers <= first.timers && last.descriptors <= first.descriptors, 'no timer or descriptor has leaked')
})
