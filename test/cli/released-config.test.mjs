import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { resolveConfig } from '../../dist/config/resolve.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { certificate, WITH_OPENSSL } from '../support/certificates.mjs'
import { cli } from '../support/postel.mjs'
import { ROOT, scratch } from '../support/processes.mjs'

t.test('a config with every released setting loads whole', WITH_OPENSSL, async (t) => {
  const text = readFileSync(join(ROOT, 'test/fixtures/config-format-1.yaml'), 'utf8')
  const { cert, key } = await certificate(t)
  const folder = scratch(t, { 'postel.yaml': text, 'cert.pem': cert, 'key.pem': key, 'ca.pem': cert })
  const config = join(folder, 'postel.yaml')
  const { code, stdout, stderr } = await cli(['check', '--json', config])
  t.strictSame({ code, stderr }, { code: 0, stderr: '' })

  const { $schema: _, ...written } = parse(text.replace(/\w+\.pem/g, (name) => join(folder, name)))
  const effective = JSON.parse(stdout)
  t.hasStrict(effective, written, 'each value is kept')
  t.equal(effective.routes.length, written.routes.length)
  t.hasStrict(resolveConfig(loadSettings({ config }, {}).settings), {
    limits: { requestLine: 8192, head: 49_152, bufferedBody: 500_000, bufferedTotal: 2 ** 29 },
    timeouts: { body: 120_000, idle: 3_600_000, connect: 500, response: 90_000, upstreamIdle: 0 },
  })
})

t.test('so does one with the settings that came next', async (t) => {
  const config = join(ROOT, 'test/fixtures/config-format-1-routes.yaml')
  const { settings, warnings } = loadSettings({ config }, {})
  t.hasStrict(settings, parse(readFileSync(config, 'utf8')))
  t.strictSame(warnings, [])
})

t.test('a released capture file is read', async (t) => {
  const { stdout } = await cli(['explain', '--json', join(ROOT, 'test/fixtures/capture-file-1.jsonl')])
  t.match(JSON.parse(stdout), { reason: 'conflicting-lengths', before: /^POST \/caf\xe9 HTTP/ })
})
