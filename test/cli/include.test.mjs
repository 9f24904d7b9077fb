import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { parseArguments } from '../../dist/cli/command.js'
import { loadSettings } from '../../dist/config/sources/load.js'
import { repairRequest } from '../../dist/index.js'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'

const overlay = (mode) => `routes:\n  - path: /a\n    overlay: true\n    rules:\n      merge-slashes: ${mode}\n`
const MAIN = 'upstream: http://127.0.0.1:1\nroutes: [{ path: /own }]\ninclude: [more.yaml]\n'
const configWith = (t, more, files) =>
  join(scratch(t, { 'postel.yaml': MAIN, ...(more !== undefined && { 'more.yaml': more }), ...files }), 'postel.yaml')
const load = (config) => loadSettings({ config }, {})

t.test('included overlays follow the own routes, in the order of the list', async (t) => {
  const main = MAIN.replace('more.yaml', 'more.yaml, last.yaml, ./more.yaml')
  const config = configWith(t, overlay('repair'), { 'postel.yaml': main, 'last.yaml': overlay('off') })
  const { settings, files, warnings } = load(config)
  t.strictSame(
    settings.routes.map(({ rules }) => rules?.['merge-slashes']),
    [undefined, 'repair', 'off'],
  )
  t.strictSame(
    files,
    ['postel.yaml', 'more.yaml', 'last.yaml'].map((name) => join(config, '..', name)),
  )
  t.match(warnings, { length: 1, 0: /^routes\[1\].rules.merge-slashes \(.*more.yaml line 5\): its mode never applies/ })
})

t.test('a missing file is a warning, and one with nothing in it is fine', async (t) => {
  const warnings = { length: 1, 0: /^include\[0\] \(.* line 3\): there is no file .*more.yaml/ }
  t.match(load(configWith(t)), { warnings, files: { 1: /more.yaml$/ } })
  for (const text of ['', '# none yet\n', 'routes:\n  # none yet\n', 'rules: {}\nroutes: []']) {
    t.match(load(configWith(t, text)), { warnings: { length: 0 }, settings: { routes: { length: 1 } } }, text)
  }
})

t.test('an error names the included file and its line', async (t) => {
  const wrong = [
    [overlay('mend'), /more.yaml line 5\): expected one of/],
    [overlay('repair').replace('merge-slashes', 'merge-slash'), /more.yaml line 5\): unknown rule/],
    [`${overlay('repair')}    upstream: http://127.0.0.1:2`, /more.yaml line 6\): an overlay only adds rules/],
    ['routes:\n  - path: /a', /more.yaml line 2: .*lacks "overlay: true"/],
    ['\nedge: true', /more.yaml line 2: .*"edge" belongs in the config file/],
    ['include: [postel.yaml]', /more.yaml line 1: .*"include" belongs/],
    ['rules: { merge-slashes: repair }', /more.yaml line 1: .*"rules" belongs/],
    ['routes: /a', /more.yaml line 1: expected a list of overlays/],
    ['routes: [7]', /more.yaml line 1\): expected a mapping/],
    ['routes: []\nroutes: []', /more.yaml line 2: Map keys must be unique/],
  ]
  for (const [text, message] of wrong) t.throws(() => load(configWith(t, text)), { message }, text)
  const config = configWith(t)
  mkdirSync(join(config, '../more.yaml'))
  t.throws(() => load(config), { message: /more.yaml: it is a folder/ })
})

t.test('the library and check read them', async (t) => {
  const config = configWith(t, overlay('repair'))
  t.equal(repairRequest(get('//a'), { include: [join(config, '../more.yaml')] }).target, '/a')
  const effective = parse((await cli(['check', config])).stdout)
  t.match(effective, { include: undefined, routes: { length: 2 } }, 'its output stands alone')
})

t.test('the library logs a file that is missing, at the start and at a reload', async (t) => {
  const missing = (name) => ({ include: [join(scratch(t), name)] })
  const { logs, reload } = await postel(t, { url: 'http://127.0.0.1:1' }, missing('first.yaml'))
  reload(missing('second.yaml'))
  const named = () => logs.flatMap(({ msg }) => /there is no file .*\/(\w+)\.yaml/.exec(msg)?.[1] ?? [])
  await eventually(() => named().length === 2)
  t.strictSame(named(), ['first', 'second'])
})

t.test('a reload reads them again, for every worker', async (t) => {
  const upstream = await recorder(t)
  const proxy = await postelProcess(t, upstream, { workers: 2, include: ['more.yaml'] })
  await proxy.logged('there is no file')
  writeFileSync(join(proxy.file, '../more.yaml'), overlay('repair'))
  proxy.child.kill('SIGHUP')
  await proxy.logged('reloaded')
  await eventually(async () => {
    for (let count = 0; count < 4; count++) await ask(proxy.port, get('//a'))
    return upstream.seen.slice(-4).every(({ target }) => target === '/a')
  })
  await ask(proxy.port, get('//b'))
  t.equal(upstream.seen.at(-1).target, '//b')
})

t.test('a flag that takes one value is not given two', async (t) => {
  const read = (line) => parseArguments(line.split(' '), { options: {}, mostPositionals: 0 }).flags
  t.throws(() => read('-c a.yaml -c b.yaml'), {
    message: /^--config: is given twice, as "a.yaml" and "b.yaml".*include/,
  })
  for (const line of ['--upstream a:1 --upstream b:1', '--edge --no-edge', '--rules {} --rules {a:1}']) {
    t.throws(() => read(line), { message: /is given twice/ }, line)
  }
  t.strictSame(read('--edge --edge --include a --include b'), { edge: true, include: 'a,b' })
  t.match(await cli(['check', 'a.yaml', '-c', 'b.yaml']), { code: 2, stderr: /is given twice/ })
})
