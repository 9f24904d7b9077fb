import { join } from 'node:path'
import t from 'tap'
import { validate } from '../../dist/config/checks/validate.js'
import { resolveConfig } from '../../dist/config/resolve.js'
import { BIN, cliHere } from '../support/postel.mjs'
import { launch, scratch } from '../support/processes.mjs'
import { eventually } from '../support/wire.mjs'

function suggestion(settings) {
  try {
    validate(settings)
  } catch ({ message }) {
    return /Did you mean "(.*)"/.exec(message)?.[1] ?? 'nothing'
  }
}

t.test('only a near miss or a synonym is suggested', async (t) => {
  const top = {
    lisetn: 'listen',
    port: 'listen',
    backend: 'upstream',
    access_log: 'accessLog',
    trusted: 'trustedProxies',
    worker: 'workers',
    client: 'nothing',
    cache: 'nothing',
    gzip: 'nothing',
    x: 'nothing',
    constructor: 'nothing',
  }
  for (const [given, meant] of Object.entries(top)) t.equal(suggestion({ [given]: 1 }), meant, given)
  t.equal(suggestion({ routes: [{ weight: 1 }] }), 'nothing')
  t.equal(suggestion({ rules: { 'fix-everything': 'repair' } }), 'nothing')
  t.equal(suggestion({ rules: { json_syntax: 'repair' } }), 'json-syntax')
  t.equal(suggestion({ rules: { 'json-syntax': true } }), 'repair')
  t.equal(suggestion({ rules: { 'json-syntax': 'sometimes' } }), 'nothing')
  const [port, colour, command] = await Promise.all(
    [['--port', '1'], ['--colour'], ['frobnicate']].map((args) => cliHere(args)),
  )
  t.match(port.stderr, /--port: unknown flag\. Did you mean "--listen"\?/)
  t.match(colour.stderr, /--colour: unknown flag\. See --help\.\n$/)
  t.match(command.stderr, /frobnicate: unknown command\. See --help\.\n$/)
})

t.test('what people plainly mean is accepted', async (t) => {
  const routes = [{ path: '/a', upstream: '[::1]:9000' }]
  const config = resolveConfig(
    validate({ listen: ':8080', upstream: '127.0.0.1:8000', workers: '2', limits: { fields: '50' }, routes }),
  )
  t.has(config.listeners[0], { address: { host: '0.0.0.0', port: 8080 } })
  t.has(config, {
    upstream: 'http://127.0.0.1:8000',
    workers: 2,
    limits: { fields: 50 },
    routes: [{ upstream: 'http://[::1]:9000' }],
  })
  for (const upstream of ['api.test:443', 'api.test', 'https:8000', 'unix:1']) {
    t.throws(() => validate({ upstream }), { message: /^upstream: expected http:/ }, upstream)
  }
  t.throws(() => validate({ workers: '2.5' }), { message: /a whole number/ })
})

t.test('postel FILE.yaml serves it, and points to --config', async (t) => {
  const folder = scratch(t, { 'p.yaml': 'upstream: 127.0.0.1:1\nlisten: 0\nadmin: off' })
  const { output } = launch(t, process.execPath, [BIN, join(folder, 'p.yaml')])
  await eventually(() => output.stdout.includes('"listening"') && output.stderr)
  t.match(output.stderr, /postel --config .*p\.yaml\n$/)
})
