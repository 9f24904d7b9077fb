import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { resolveConfig } from '../../dist/config/resolve.js'
import { jsonSchema } from '../../dist/config/schema/schema.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { OVERRIDABLE } from '../../dist/config/sources/overrides.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { cli } from '../support/postel.mjs'
import { ROOT, scratch } from '../support/processes.mjs'

const UPSTREAM = 'upstream: http://127.0.0.1:8000\n'
const fileWith = (t, content) => join(scratch(t, { 'postel.yaml': content }), 'postel.yaml')
const load = (t, content, flags = {}, env = {}) =>
  loadSettings({ config: fileWith(t, content), ...flags }, env).settings

t.test('flags beat variables, which beat the file, which beats the defaults', async (t) => {
  const file = `${UPSTREAM}listen: 1\nadmin: 1\nedge: true\nlimits: { head: 1KiB, fields: 1 }\nrules: { target-hash: off }`
  const env = {
    POSTEL_LISTEN: '2',
    POSTEL_ADMIN: 'off',
    POSTEL_LIMITS_FIELDS: '2',
    POSTEL_EDGE: 'false',
    POSTEL_WORKERS: '',
  }
  const config = resolveConfig(load(t, file, { listen: '[::1]:3', rules: 'bare-lf: reject' }, env))
  t.has(config, { listeners: [{ address: { host: '::1', port: 3 } }], edge: false, workers: 1 })
  t.equal(config.admin, undefined)
  t.has(config.limits, { head: 1024, fields: 2, requestLine: 32_768 })
  t.strictSame(config.rules, { 'target-hash': 'off', 'bare-lf': 'reject' })
  t.strictSame(resolveConfig(load(t, UPSTREAM)).admin, { host: '127.0.0.1', port: 9464 }, 'admin is on loopback')
})

t.test('every setting has a flag and a variable', async (t) => {
  const { $schema: _, ...properties } = jsonSchema().properties
  properties.tls = properties.tls.anyOf[0]
  const names = Object.entries(properties).flatMap(([name, one]) =>
    one.properties && name !== 'rules' ? Object.keys(one.properties).map((key) => `${name}.${key}`) : [name],
  )
  t.strictSame(OVERRIDABLE.map(({ path }) => path.join('.')).sort(), names.sort())
})

t.test('a wrong setting is named, with its place, its cause and the nearest valid name', async (t) => {
  const wrong = [
    ['listn: 1', /^listn \(.*postel\.yaml line 2\): unknown setting\. Did you mean "listen"\?$/],
    ['timeouts:\n  idel: 1s', /^timeouts\.idel \(.* line 3\).*"idle"/],
    ['rules: { target-spaces: off }', /unknown rule\. Did you mean "target-space"/],
    ['rules: { target-hash: rejct }', /rules\.target-hash.*Did you mean "reject"/],
    ['rules: { target-space: off }', /cannot be off, because such a request cannot be forwarded/],
    ['rules: { chunked-twice: { mode: observe } }', /chunked-twice\.mode.*cannot be observe/],
    ['rules: { literal-plus: repair }', /needs the option "params"/],
    ['rules: { literal-plus: { param: [a] } }', /Did you mean "params"/],
    ['rules: { literal-plus: { params: [] } }', /params.*the list is empty/],
    ['rules: { charset: { from: utf-16 } }', /charset\.from.*leaves ASCII alone/],
    ['rules: { charset: { from: base64 } }', /charset\.from/],
    ['routes: [{ path: /a, rules: { framing-space: repair } }]', /routes\[0\]\.rules\.framing-space.*top level only/],
    ['routes: [{ path: /a, rules: { missing-question-mark: repair } }]', /top level only/],
    ['routes: [{ path: /a }, { path: /a/ }]', /routes\[1\]\.path.*same path/],
    ['routes: [{ path: /a/b* }]', /routes\[0\]\.path.*\* only as a whole segment/],
    ['routes: [{ path: /a, upstream: "http://b/api" }]', /routes\[0\]\.upstream.*no user, path or query/],
    ['timeouts: { head: 30 }', /timeouts\.head.*with a unit/],
    ['limits: { head: 0 }', /limits\.head.*from 1B/],
    ['limits: { head: 1constructor }', /limits\.head.*a size/],
    ['workers: 0', /workers.*whole number/],
    ['edge: yes', /edge.*true or false, not "yes"/],
    ['trustedProxies: [10.0.0.0/33]', /trustedProxies\[0\].*CIDR/],
    ['proxyProtocol: true', /proxyProtocol.*trustedProxies/],
    ['defaultHost: a b', /defaultHost.*a host/],
    ['listen: 8000', /upstream.*Postel's own address/],
    ['tls: { cert: a.pem, key: b.pem }', /tls\.cert: cannot read .*postel-\w+\/a\.pem: there is no such file/],
    ['upstreamCa: postel.yaml', /upstreamCa.*no PEM certificate/],
    ['edge: true\nedge: false', /line 3: .*unique/],
    ['limits:\n\thead: 1', /line 3: .*[Tt]abs/],
    ['edge:\xa0true\nworkers: 1', /line 2: .*edge:<special space>true/],
    ['---\nedge: true', /more than one YAML document/],
  ]
  for (const [line, message] of wrong)
    t.throws(() => resolveConfig(load(t, UPSTREAM + line)), { message }, JSON.stringify(line))
  t.throws(() => load(t, '- a'), { message: /expected a mapping of settings, not a list/ })
  t.throws(() => load(t, Buffer.from('routes: [{ path: /caf\xE9 }]', 'latin1')), {
    message: /line 1.*Save the file as UTF-8/,
  })
  t.throws(() => load(t, '', {}, { POSTEL_WORKERS: 'two' }), { message: /^workers \(POSTEL_WORKERS\)/ })
  t.throws(() => load(t, '', {}, { POSTEL_UPSTEAM: 'x' }), { message: /Did you mean "POSTEL_UPSTREAM"/ })
})

t.test("Kubernetes' service variables are ignored, and other unknown ones are a warning", async (t) => {
  const env = { POSTEL_PORT: 'tcp://a:80', POSTEL_SERVICE_HOST: 'a', POSTEL_ADMIN_PORT_80_TCP: 'a', POSTEL_COLOUR: '1' }
  t.match(loadSettings({}, env).warnings, { length: 1, 0: /^POSTEL_COLOUR: unknown/ })
})

t.test('a key of another certificate, or unknown ciphers, are found before listening', WITH_OPENSSL, async (t) => {
  const [a, b] = [(await certificate(t)).files, (await certificate(t)).files]
  const withTls = (tls) => () => resolveConfig(load(t, `${UPSTREAM}tls: ${JSON.stringify(tls)}`))
  t.throws(withTls({ cert: a.cert, key: b.key }), { message: /^tls\.key/ })
  t.throws(withTls({ ...a, ciphers: 'NO-SUCH' }), { message: /^tls\.ciphers/ })
})

t.test('a file reads the same however it was saved', async (t) => {
  const text = `# é\n${UPSTREAM}limits:\nroutes:\n  - path: /café\n    rules:\n      literal-plus: { params: [données] }\n`
  const clean = load(t, text)
  const wide = (one) => Buffer.from(one, 'utf16le')
  const saved = {
    bom: `\ufeff${text}`,
    crlf: text.replaceAll('\n', '\r\n'),
    cr: text.replaceAll('\n', '\r'),
    'UTF-16LE': wide(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    'UTF-16BE': wide(`\ufeff${text}`).swap16(),
    'UTF-16LE with no mark': wide(text),
    'UTF-16BE with no mark': wide(text).swap16(),
    'JSON with tabs': `\ufeff${JSON.stringify(parse(text), null, '\t')}`,
  }
  t.equal(clean.routes[0].path, '/café')
  for (const [how, content] of Object.entries(saved)) t.strictSame(load(t, content), clean, how)
})

t.test('postel check prints the effective config, which reads back the same', async (t) => {
  const example = join(ROOT, 'config/postel.example.yaml')
  const first = await cli(['check', example, '--edge'], { env: { POSTEL_WORKERS: '3' } })
  const rules = { 'target-space': 'repair', 'target-bracket': 'off', 'chunked-twice': 'repair', charset: 'off' }
  t.has(parse(first.stdout), { workers: 3, rules, timeouts: { drain: '25s' } })
  t.strictSame(await cli(['check', '--config', fileWith(t, first.stdout)]), { ...first, code: 0 })
  t.match(await cli(['check', fileWith(t, 'listn: 1')]), { code: 2, stdout: /^$/, stderr: /^postel: listn.*\n$/ })
  const { rules: _, routes: __, ...shown } = load(t, readFileSync(example))
  t.has(load(t, UPSTREAM), shown, 'the example shows the real defaults')
})

t.test('postel check --strict fails on a warning, and on nothing else', async (t) => {
  const doubts = { 'include: [sugested.yaml]': /sugested\.yaml/, 'routes: [{ path: /a, methods: [PSOT] }]': /PSOT/ }
  for (const [line, stderr] of Object.entries(doubts)) {
    const file = fileWith(t, `${UPSTREAM}\n${line}`)
    t.match(await cli(['check', file]), { code: 0, stdout: /upstream/, stderr })
    t.match(await cli(['check', '--strict', file]), { code: 2, stdout: /^$/, stderr })
  }
  const sound = fileWith(t, UPSTREAM)
  t.strictSame(await cli(['check', '--strict', sound]), { ...(await cli(['check', sound])), code: 0 })
})
