import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { OverlayFile } from '../../dist/config/adopt/overlay-file.js'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { handler } from '../support/upstreams.mjs'

const plus = (mode, params, more) => ({
  path: '/up',
  overlay: true,
  exact: true,
  methods: ['POST'],
  label: 'Shop/1',
  rules: { 'literal-plus': { mode, params } },
  ...more,
})
const OBSERVED = `# ours
routes:
  # since the spring release
  - path: /up # uploads
    overlay: true
    exact: true
    methods: post
    label: [Shop/1]
    rules:
      literal-plus:
        mode: observe # for now
        params:
          - a # the picture

# the end
`

/** The file's text after it has adopted these overlays. */
function adopted(t, text, overlays, { unsure = [], name = 'more.yaml' } = {}) {
  const path = join(scratch(t, { [name]: text }), name)
  const file = new OverlayFile(path, {})
  for (const overlay of overlays) {
    for (const rule of Object.keys(overlay.rules)) {
      for (const part of file.partsOf(overlay, rule)) file.adopt(part, rule, { evidence: ['why'], unsure })
    }
  }
  file.save()
  return readFileSync(path, 'utf8')
}
const settingsIn = (text) =>
  parse(text).routes.map(({ label, rules: { 'literal-plus': one } }) => `${label ?? 'all'} ${one.mode} ${one.params}`)

t.test('an overlay moves on in its place, with its names and comments', async (t) => {
  const moved = OBSERVED.replace('observe', 'repair').replace('picture\n', 'picture\n          - b\n')
  t.equal(adopted(t, OBSERVED, [plus('repair', ['b'])]), moved)
  t.equal(adopted(t, moved, [plus('repair', ['b'])]), moved, 'a second time')
  t.equal(adopted(t, moved, [plus('observe', ['c'])]), moved, 'what is only to be watched is not repaired')
  const off = OBSERVED.replace('observe', 'off')
  t.equal(adopted(t, off, [plus('repair', ['a'])]), off, 'what the operator turned off stays off')
  t.strictSame(settingsIn(adopted(t, OBSERVED, [plus('repair', ['b'])], { unsure: ['a'] })), ['Shop/1 repair b'])
})

t.test('a new overlay goes where it takes nothing from the others', async (t) => {
  const after = (text, ...overlays) => settingsIn(adopted(t, text, overlays))
  const repairing = OBSERVED.replace('observe', 'repair')
  const forAll = plus('observe', ['b'], { label: undefined })
  delete forAll.label
  t.strictSame(after(repairing, forAll), ['all observe b', 'Shop/1 repair a'])
  t.match(adopted(t, repairing, [forAll]), /# since the spring release\n {2}- path: \/up # uploads/)
  t.strictSame(after('', forAll, plus('repair', ['c'])), ['all observe b', 'Shop/1 repair b,c'])
  const both = plus('repair', ['a'], { label: ['Shop/1', 'Shop/2'] })
  t.strictSame(after(OBSERVED, both, both), ['Shop/1 repair a', 'Shop/2 repair a'])
  const other = plus('observe', [], { rules: { 'json-syntax': { mode: 'observe' } } })
  t.match(parse(adopted(t, OBSERVED, [other])).routes, { length: 1, 0: { rules: { 'json-syntax': 'observe' } } })
})

t.test('any file that holds no overlay yet can be added to', async (t) => {
  for (const text of ['# kept\n', '---\n# kept\n', 'routes: # kept\n', 'routes:\n  # kept\n', '# kept\nroutes: []\n']) {
    const written = adopted(t, text, [plus('observe', ['a'])])
    t.strictSame(parse(written), { routes: [plus('observe', ['a'])] }, text)
    t.ok(/# kept/.test(written) && /# why/.test(written))
  }
  const json = adopted(t, '{"routes":[]}', [plus('observe', ['a'])], { name: 'more.json' })
  t.strictSame(JSON.parse(json), { routes: [plus('observe', ['a'])] })
})

t.test('a change that an anchor would carry to another overlay is refused', async (t) => {
  const text = `${OBSERVED.replace('rules:', 'rules: &same')}  - { path: /other, overlay: true, rules: *same }\n`
  t.throws(() => adopted(t, text, [plus('repair', ['a'])]), { message: /YAML anchor/ })
})

t.test('the command', async (t) => {
  const admin = await handler(t, ({ url }, response) => {
    const suggestion = { rule: 'literal-plus', options: {}, path: '/up', count: 3, clients: ['Shop/1'], config: '' }
    const said = { basis: 'silent', evidence: 'Base64.\nedge: true', loses: 'A + is no space.', warning: 'Signed.' }
    const config = { rules: {}, routes: [plus(url.split('=')[1], ['a'])] }
    response.end(JSON.stringify({ suggestions: [{ ...suggestion, ...said }], config }))
  })
  const folder = scratch(t, { 'postel.yaml': 'include: [link.yaml]', 'wrong.yaml': 'edge: true' })
  const write = (name, ...more) => cli(['suggest', admin.url, '--write', name, ...more], { cwd: folder })
  const file = join(folder, 'more.yaml')

  const [first, wrong, nowhere] = await Promise.all(
    ['more.yaml', 'wrong.yaml', 'no/more.yaml'].map((name) => write(name)),
  )
  t.match(first, {
    code: 0,
    stdout:
      /added in observe +literal-plus +POST \/up +Shop\/1\nNext: restart Postel with --include ".*more\.yaml".*\n.*\n {2}include: \[/,
  })
  t.match(
    readFileSync(file, 'utf8'),
    /from Shop\/1 \(silent\)\n.*Base64.\\nedge.*\n.*no space.\n.*Warning: Signed.\n {2}- path/,
  )
  t.match(wrong, { code: 2, stderr: /wrong.yaml line 1/ })
  t.match(nowhere, { code: 1, stderr: /cannot write no\/more.yaml: its folder does not exist/ })

  chmodSync(file, 0o640)
  symlinkSync(file, join(folder, 'link.yaml'))
  const moved = await write('link.yaml', '--mode', 'rescue', '-c', 'postel.yaml')
  t.match(moved, { code: 0, stdout: /moved from observe to rescue.*\nNext: reload/ })
  t.match(await write('more.yaml'), { code: 0, stdout: /^Nothing new.*\n +left in rescue/ })
  t.strictSame(settingsIn(readFileSync(file, 'utf8')), ['Shop/1 rescue a'])
  t.strictSame([statSync(file).mode & 0o777, lstatSync(join(folder, 'link.yaml')).isSymbolicLink()], [0o640, true])
  t.strictSame(readdirSync(folder).sort(), ['link.yaml', 'more.yaml', 'postel.yaml', 'wrong.yaml'])
})
