import { readFileSync, statSync } from 'node:fs'
import { join, relative } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { BIN, cli, postel } from '../support/postel.mjs'
import { must, needs, pythonWith, ROOT, run, scratch, which } from '../support/processes.mjs'
import { APPLICATIONS, buildGo, serve } from '../support/servers.mjs'
import { ask, get } from '../support/wire.mjs'

const DOCKER = join(ROOT, 'docker')
const check = async (args, env) => JSON.parse((await cli(['check', '--json', ...args], { env })).stdout)

t.test(
  'the compose file is valid, and so are its configs',
  needs({ 'docker-compose': which('docker-compose') }),
  async (t) => {
    const { services } = parse(await must('docker-compose', ['-f', join(DOCKER, 'compose.yaml'), 'config']))
    t.equal((await check([], services['go-postel'].environment)).upstream, 'http://go:8000')
    const [folder, mounted] = services['django-postel'].volumes[0].split(':')
    t.ok(statSync(folder).isDirectory(), 'a folder is mounted, so that a replaced file shows')
    const file = join(folder, relative(mounted, services['django-postel'].environment.POSTEL_CONFIG))
    t.has(await check([file]), { upstream: 'http://django:8000', watch: true })
    t.notOk(services.go.ports ?? services.django.ports, 'the applications are reached through Postel only')
  },
)

const EXAMPLES = {
  Go: async (t) => {
    const binary = await buildGo(t, join(DOCKER, 'go'))
    return serve(t, (address) => [binary, address])
  },
  'Django under gunicorn': (t) =>
    serve(t, (address) => [
      pythonWith('django, gunicorn'),
      '-m',
      'gunicorn',
      '--chdir',
      join(DOCKER, 'django'),
      '-b',
      address,
      'app',
    ]),
}

for (const [name, start] of Object.entries(EXAMPLES)) {
  t.test(`the compose example in ${name} works behind Postel`, APPLICATIONS[name].options(), async (t) => {
    const { port } = await postel(t, await start(t))
    t.strictSame(JSON.parse((await ask(port, get('/log/report?channel=Google Play'))).body), {
      channel: ['Google Play'],
    })
  })
}

t.test(
  'systemd accepts the unit, which outwaits the drain',
  needs({ systemd: which('systemd-analyze') }),
  async (t) => {
    const unit = readFileSync(join(ROOT, 'config/systemd/postel.service'), 'utf8')
    // It checks that the command exists. An unknown key is only a warning, so nothing may be printed.
    const folder = scratch(t, { 'postel.service': unit.replaceAll('/usr/local/bin/postel', BIN) })
    const verified = await run('systemd-analyze', ['verify', join(folder, 'postel.service')])
    t.strictSame(verified, { code: 0, stdout: '', stderr: '' })
    const { timeouts } = await check(['--upstream', 'http://127.0.0.1:8000'])
    t.ok(Number(/^TimeoutStopSec=(\d+)$/m.exec(unit)[1]) > Number.parseInt(timeouts.drain, 10))
  },
)
