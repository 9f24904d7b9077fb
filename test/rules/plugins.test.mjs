import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { ROOT, scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, CHUNKED, chunks, eventually, framed, get, JSON_TYPE, post } from '../support/wire.mjs'

const EXAMPLE = join(ROOT, 'config/plugins/decimal-comma.mjs')
const TILL = { plugins: [EXAMPLE], rules: { 'decimal-comma': 'repair' } }
const json = (body, target = '/') => post(target, body, JSON_TYPE)

const source = (needs, apply, name = 'own') =>
  `{ name: '${name}', input: 'a fault', repair: 'mended', needs: '${needs}', apply: ${apply} }`
const fileWith = (t, text, name = 'own.mjs') => join(scratch(t, { [name]: text }), name)
const settingsFor = (t, needs, apply, mode = 'repair') => ({
  plugins: [fileWith(t, `export default ${source(needs, apply)}`)],
  rules: { own: mode },
})

t.test('the shipped example has modes, options and routes', async (t) => {
  const sent = json('{"price":12,50,"total": 3,5,"n":[1,2]}')
  const under = (more) => createRepairer({ ...TILL, ...more })(sent)
  t.has(under({}), { rules: ['decimal-comma'], bytes: Buffer.from(json('{"price":12.50,"total": 3,5,"n":[1,2]}')) })
  t.equal(
    `${under({ rules: { 'decimal-comma': { keys: ['total'] } } }).body}`,
    '{"price":12,50,"total": 3.5,"n":[1,2]}',
  )
  t.has(under({ rules: {} }), { outcome: 'clean' }, 'off until it is named')
  t.has(under({ rules: { 'decimal-comma': 'observe' } }), { observed: ['decimal-comma'], bytes: Buffer.from(sent) })
  t.match(under({ rules: { 'decimal-comma': 'reject' } }), {
    status: 400,
    reason: 'decimal-comma',
    message: /decimal comma/,
  })
  t.equal(under({ rules: {}, routes: [{ path: '/till', rules: TILL.rules }] }).outcome, 'clean')
  const valid = json('{"price":12,"note":"{\\"price\\":1,5}"}')
  t.has(
    createRepairer(TILL)(valid),
    { outcome: 'clean', bytes: Buffer.from(valid) },
    'what equals the input is no repair',
  )
})

t.test('Postel owns the framing of what a plugin returns', async (t) => {
  const apply = `({ headers, body }) => ({
    method: 'PUT', target: '/new?a=1', body: Buffer.concat([body, Buffer.from('!')]),
    headers: [...headers.filter(([name]) => name !== 'Host'), ['Host', 'b.test'], ['Content-Length', '0'], ['X-A', ' 1']],
  })`
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream, settingsFor(t, 'body', apply))
  for (const request of [framed('/', [CHUNKED, 'Digest: a'], chunks('a', 'b')), get('/')]) await ask(port, request)
  const headers = { host: 'b.test', 'x-a': '1', 'postel-repairs': 'own' }
  t.has(upstream.seen[0], {
    method: 'PUT',
    target: '/new?a=1',
    body: 'ab!',
    headers: { ...headers, 'content-length': '3' },
  })
  t.equal(upstream.seen[0].headers.digest, undefined)
  t.has(upstream.seen[1], { body: '!' }, 'also where the client sent no body')
  const onlyFraming = `({ headers }) => ({ headers: [...headers, ['Transfer-Encoding', 'chunked']] })`
  t.equal(createRepairer(settingsFor(t, 'head', onlyFraming))(post('/', 'a')).outcome, 'clean')
})

t.test('a plugin that needs only the head lets the body stream', async (t) => {
  const upstream = await recorder(t)
  const settings = settingsFor(
    t,
    'head',
    `({ target, body }, options) => ({ target: target + body + Object.keys(options) })`,
  )
  const { port } = await postel(t, upstream, { ...settings, rules: { own: { a: 1 } }, limits: { bufferedBody: 10 } })
  await ask(port, post('/', 'x'.repeat(100)))
  t.has(upstream.seen[0], { target: '/undefineda', body: 'x'.repeat(100) })
})

t.test('a plugin that fails leaves the request unchanged, and is counted', async (t) => {
  const failures = [
    `({ body, headers }) => { body.fill(0); headers.length = 0; throw new Error('no') }`,
    '() => { throw null }',
    '() => Promise.reject(new Error())',
    '() => 5',
    '({ body }) => body',
    ...['a b', 'CONNECT', 'HEAD', ''].map((method) => `() => ({ method: '${method}' })`),
    ...['x', '/a b', '/a\\r\\nX: 1', '/你', '/%', '/#', 'http://b/'].map((target) => `() => ({ target: '${target}' })`),
    ...[
      '{}',
      "[['A']]",
      "[['a b', '1']]",
      "[['A', 1]]",
      "[['A', 'a\\r\\nB: 1']]",
      "[['Host', 'a b']]",
      "[['Host', 'a'], ['Host', 'a']]",
      'Array(2)',
    ].map((headers) => `() => ({ headers: ${headers} })`),
    `() => ({ target: '/fine', body: 'text' })`,
    '() => ({ body: Buffer.alloc(301) })',
  ]
  const sent = post('/', 'abc')
  const skipped = [{ rule: 'own', reason: 'plugin-failed' }]
  for (const apply of failures) {
    const result = createRepairer({ ...settingsFor(t, 'body', apply), limits: { bufferedBody: 100 } })(sent)
    t.has(result, { outcome: 'clean', skipped, bytes: Buffer.from(sent) }, apply)
  }
  t.has(createRepairer(settingsFor(t, 'head', '() => ({ body: Buffer.alloc(1) })'))(sent), { skipped })
  const mutating = settingsFor(t, 'body', '({ body }) => ({ body: body.fill(65) })', 'observe')
  t.has(createRepairer(mutating)(sent), { observed: ['own'], bytes: Buffer.from(sent) }, 'it has a copy of the body')

  const upstream = await recorder(t)
  const proxy = await postel(t, upstream, settingsFor(t, 'body', '({ body }) => JSON.parse(body)'))
  t.equal((await ask(proxy.port, post('/', 'hunter2'))).status, 200)
  t.equal(await proxy.metric('postel_skipped_total', skipped[0]), 1)
  t.notMatch(JSON.stringify(proxy.logs), /hunter2/, "the error's message may quote the body")
})

t.test('with workers, and on the thread for a large body', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postelProcess(t, upstream, { ...TILL, workers: 2 })
  const bodies = [0, 0, 200_000, 200_000].map((size) => (price) => `{"a":"${'x'.repeat(size)}","price":${price}}`)
  for (const body of bodies) await ask(proxy.port, json(body('1,5')))
  t.ok(bodies.every((body, index) => upstream.seen[index].body === body('1.5')))
  t.equal(await proxy.metric('postel_repairs_total', { rule: 'decimal-comma' }), 4)
})

t.test('a thread or worker that starts after an edit runs the old code, as the log says', async (t) => {
  const upstream = await recorder(t, ({ body }, response) => response.end(body))
  const large = post('/', 'x'.repeat(100_000))
  const saying = (start, word) => `${start} ${source('body', `() => ({ body: Buffer.from(${word}) })`)}`
  const imported = "import { word } from './word.cjs'; export default"
  for (const [name, start, change] of [
    ['own.mjs', imported, (file) => writeFileSync(file, saying(imported, "'new'"))],
    ['own.js', imported, (file) => writeFileSync(file, 'broken (')],
    ['own.cjs', "const { word } = require('./word.cjs'); module.exports =", rmSync],
  ]) {
    const file = join(scratch(t, { [name]: saying(start, 'word'), 'word.cjs': "exports.word = 'old'" }), name)
    const settings = { plugins: [file], rules: { own: 'repair' } }
    const proxy = await postel(t, upstream, settings)
    change(file)
    t.equal((await ask(proxy.port, large)).body, 'old', name)
  }
  const settings = settingsFor(t, 'body', '() => ({ body: Buffer.from("old " + process.pid) })')
  const { port } = await postelProcess(t, upstream, { ...settings, workers: 2 })
  const pids = new Set()
  const answered = async () => {
    const [word, pid] = (await ask(port, get('/')).catch(() => undefined))?.body.split(' ') ?? []
    return word === 'old' ? pids.add(Number(pid)).size : 0
  }
  await eventually(async () => (await answered()) === 2)
  writeFileSync(settings.plugins[0], saying('export default', "'new'"))
  process.kill([...pids][0], 'SIGKILL')
  t.ok(await eventually(async () => (await answered()) === 3), 'a new worker')
})

t.test('check, explain and scan load plugins, relative to the config', async (t) => {
  const lower = source('head', '({ target }) => ({ target: target.toLowerCase() })', 'lower-case')
  const folder = scratch(t, {
    'own.cjs': `module.exports = [${lower}, ${source('head', '() => null.a')}]`,
    'postel.yaml': 'upstream: http://127.0.0.1:1\nplugins: [./own.cjs]\nrules: { lower-case: repair, own: repair }',
    log: '192.0.2.1 - - [20/Dec/2026:10:00:00 +0000] "GET /A HTTP/1.1" 404 12 "-" "app/1"\n',
  })
  const run = async (...args) => (await cli([...args, '--config', join(folder, 'postel.yaml')])).stdout
  t.match(await run('check'), /lower-case: repair/)
  t.match(
    await run('explain', '/A'),
    /lower-case {2}a fault: mended.*own failed: it threw TypeError at own\.cjs:1: Cannot read/s,
  )
  t.strictSame(JSON.parse(await run('scan', '--json', join(folder, 'log'))).rules, { 'lower-case': 1 })
})

t.test('a plugin that cannot be used is a config error that names the cause', async (t) => {
  const good = source('head', '() => {}')
  const wrong = [
    ['export default {', /cannot load .*own\.mjs: SyntaxError/],
    ["import 'no-such-package'", /cannot load .*no-such-package/],
    ['throw new Error("boom")', /cannot load .*: Error: boom/],
    [`await 0; export default ${good}`, /top-level await/],
    [`export const rule = ${good}`, /default export must be a rule/],
    ['export default []', /exports no rule/],
    [`export default { ...${good}, name: 'My Rule' }`, /"name" must be lower-case/],
    [`export default { ...${good}, input: undefined }`, /own: "input" must say/],
    [`export default { ...${good}, needs: 'all' }`, /"needs" must be one of head, body/],
    [`export default { ...${good}, apply: 1 }`, /"apply" must be a function/],
    [`export default { ...${good}, async apply() {} }`, /"apply" must be synchronous/],
    [`export default { ...${good}, name: 'charset' }`, /"charset" is taken by a built-in rule/],
    [`export default { ...${good}, name: 'bad-host' }`, /"bad-host" is taken/],
    [`export default [${good}, ${good}]`, /"own" is taken by another plugin/],
  ]
  for (const [text, message] of wrong) {
    t.throws(() => createRepairer({ plugins: [fileWith(t, text)] }), { name: 'ConfigError', message }, text)
  }
  t.throws(() => createRepairer({ ...TILL, plugins: ['gone.mjs'] }), {
    message: /^plugins\[0\]: cannot read .*no such file$/,
  })
  t.throws(() => createRepairer({ ...TILL, rules: { 'decimal-coma': 'off' } }), {
    message: /Did you mean "decimal-comma"/,
  })
  t.throws(() => createRepairer({ ...TILL, rules: { 'decimal-comma': 'repiar' } }), {
    message: /Did you mean "repair"/,
  })
})
