// Faults in bodies, labels and paths before real handlers: with their rules on, and with those that discovery suggests.
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { must, needs, pythonWith } from '../support/processes.mjs'
import { APPLICATIONS, buildGo, gunicorn, majorVersion, SOURCES, serve } from '../support/servers.mjs'
import { ask, eventually, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { EVIDENT, REPAIRED_UNASKED } from './faults.mjs'

const BASE = { edge: true, defaultHost: 'app.test' }

const SERVERS = {
  async Go(t) {
    const binary = await buildGo(t, join(SOURCES, 'content'))
    return serve(t, (address) => [binary, address])
  },
  'Django under gunicorn': (t) => gunicorn(t, pythonWith('django, gunicorn'), 'content_app'),
}

/** The parts of what the handler read that `meant` names, or else the status. */
async function read(port, { sent, meant }) {
  const { status, body } = await ask(port, sent)
  if (status !== 200) return status
  const seen = JSON.parse(Buffer.from(body, 'latin1'))
  return Object.fromEntries(Object.keys(meant).map((key) => [key, seen[key]]))
}

const PYTHON = `
import json, sys, urllib.request
value = {"ok": True, "note": "it's \\"on\\"\\n", "none": None, "ph": float("nan")}
for body in str(value), json.dumps(value):
    print(json.dumps(json.load(urllib.request.urlopen(sys.argv[1], body.encode()))["json"]))
`

async function withRules(t, proxy) {
  for (const one of [...REPAIRED_UNASKED, ...EVIDENT]) {
    proxy.reload({ ...BASE, rules: one.rules })
    t.strictSame(await read(proxy.port, one), one.meant, one.name)
  }
}

async function fromPython(t, proxy) {
  proxy.reload({ rules: { 'json-content-type': 'repair', 'json-syntax': 'repair' } })
  const printed = await must(pythonWith('json'), ['-c', PYTHON, `http://127.0.0.1:${proxy.port}/json`], {
    env: { no_proxy: '*' },
  })
  const meant = { ok: true, note: 'it\'s "on"\n', none: null, ph: null }
  t.strictSame(printed.trim().split('\n').map(JSON.parse), [meant, meant])
}

/** After a 400 or a 404, these rules are suggested only where another client succeeds with what they would send. */
const HEALTHY = {
  'form-to-json': post('/json', '{}', JSON_TYPE, 'User-Agent: New/2'),
  'json-to-form': post('/form', 'n=4', FORM, 'User-Agent: New/2'),
  'merge-slashes': post('/v2/form', 'n=4', FORM, 'User-Agent: New/2'),
}

/** What the handler reads once the config is adopted that three such requests suggest. Undefined if it needs none. */
async function afterAdopting(t, server, one) {
  const proxy = await postel(t, server, BASE)
  for (const rule of Object.keys(one.rules)) if (rule in HEALTHY) await ask(proxy.port, HEALTHY[rule])
  const before = []
  while (before.length < 3) before.push(await read(proxy.port, one))
  // One of the servers may well take what the other cannot read, as Go does any Host.
  if (isDeepStrictEqual(before[0], one.meant) || before[0].host !== undefined) return undefined
  const { config, suggestions } = await eventually(async () => {
    const found = await (await fetch(`${proxy.admin}/api/suggestions?mode=repair`)).json()
    return found.suggestions.length > 0 && found
  }, `a suggestion for ${one.name}`)
  // What a server may undo itself is left out of the whole config, and an operator adopts it from its own row.
  const unsure = suggestions.filter(({ basis }) => basis === 'unsure')
  for (const { rule } of unsure) t.match(rule, /^(?:charset|double-encoding|json-unwrap)$/)
  proxy.reload({ ...BASE, routes: [...config.routes, ...unsure.flatMap((own) => parse(own.config).routes)] })
  return read(proxy.port, one)
}

async function withSuggestions(t, server) {
  let needed = 0
  for (const one of EVIDENT) {
    const seen = await afterAdopting(t, server, one)
    if (seen !== undefined) t.strictSame(seen, one.meant, `${++needed}: ${one.name}`)
  }
  t.ok(needed > 0.85 * EVIDENT.length, `${needed} of ${EVIDENT.length} are faults for this server`)
}

async function charsetsInDjango(t, proxy, server) {
  const GBK = `${FORM}; charset=GBK`
  proxy.reload({ rules: { charset: { from: 'gbk' } } })
  // From 5.0 on, Django refuses a form in any charset but UTF-8.
  const refusesForms = (await majorVersion('django')) >= 5
  for (const one of [
    { sent: get('/x?q=%B1%B1%BE%A9', GBK), meant: { query: { q: ['北京'] } } },
    { sent: post('/x?q=%B1%B1%BE%A9', 'a=1', GBK), meant: { query: { q: ['北京'] } } },
    {
      sent: post('/x?q=%D1%A7%CF%B0', 'r=%D1%A7%CF%B0', GBK),
      meant: { query: { q: ['学习'] }, form: { r: ['学习'] } },
    },
  ]) {
    const direct = refusesForms && one.sent.startsWith('POST') ? 400 : one.meant
    t.strictSame([await read(server.port, one), await read(proxy.port, one)], [direct, one.meant])
  }
  const raw = { sent: get('/x?q=caf\xE9'), meant: { query: {} } }
  const value = async ({ port }) => (await read(port, raw)).query.q[0]
  proxy.reload({})
  t.strictSame([await value(server), await value(proxy)], ['café', 'caf\ufffd'], 'a raw byte is lost once escaped')
  proxy.reload({ rules: { charset: { from: 'windows-1252' } } })
  t.equal(await value(proxy), 'café', 'and charset mends that')
}

/** Django from 5.0 on refuses a form with any label but utf-8, and Go one with a parameter that has no `=`. */
async function formLabels(t, server) {
  const labelled = (label) => ({ sent: post('/form', 'a=1', `${FORM}; ${label}`), meant: { form: { a: ['1'] } } })
  const proxy = await postel(t, server)
  for (const one of ['utf8', 'ISO-8859-1', 'us-ascii'].map(labelled)) {
    t.strictSame(await read(proxy.port, one), one.meant, 'a bare charset, with no config')
  }
  for (const one of ['charset=ISO-8859-1', 'charset=utf8'].map(labelled)) {
    for (const settings of [{ rescue: true }, { rules: { charset: { from: 'gbk' } } }]) {
      await proxy.reload(settings)
      t.strictSame(await read(proxy.port, one), one.meant, JSON.stringify(settings))
    }
    const adopted = await afterAdopting(t, server, { ...one, rules: {} })
    t.strictSame(adopted ?? (await read(server.port, one)), one.meant, 'it works direct, or with the suggestion')
  }
  for (const label of ['charset = latin1', 'charset=cp1252; charset=cp1252']) {
    const one = { sent: post('/form', 'a=caf%E9', `${FORM}; ${label}`), meant: { form: { a: ['café'] } } }
    t.strictSame(await read(proxy.port, one), one.meant, 'no old label is left to convert the text again')
  }
}

/** Go 1.19 and Django redirect with 301, and Go 1.26 with 307. */
async function redirects(t, server) {
  const proxy = await postel(t, server)
  for (const _ of [1, 2, 3]) await ask(proxy.port, post('/orders', 'a=1', FORM))
  const { status } = await ask(server.port, post('/orders', 'a=1', FORM))
  const { evidence } = await eventually(
    async () => (await (await fetch(`${proxy.admin}/api/suggestions`)).json()).suggestions[0],
  )
  t.match(evidence, `${status}`)
  t.equal(evidence.includes('lost'), status === 301, evidence)
}

for (const [name, start] of Object.entries(SERVERS)) {
  t.test(name, APPLICATIONS[name].options(), async (t) => {
    const server = await start(t)
    const proxy = await postel(t, server)
    await t.test('with their rules on', (t) => withRules(t, proxy))
    await t.test("Python's str and NaN", needs({ python3: pythonWith('json') }), (t) => fromPython(t, proxy))
    if (name !== 'Go') await t.test('charsets', (t) => charsetsInDjango(t, proxy, server))
    await t.test('the labels of a form', (t) => formLabels(t, server))
    await t.test('what is said of a redirect', (t) => redirects(t, server))
    await t.test('with the suggested config', (t) => withSuggestions(t, server))
  })
}
