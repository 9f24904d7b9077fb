// Runs the commands of docs/walk-through.md before a real Go service. A line that ends in "# prints X" must print X.
import { chmodSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { freePort } from '../support/ports.mjs'
import { BIN } from '../support/postel.mjs'
import { needs, ROOT, run, scratch, which } from '../support/processes.mjs'
import { buildGo, SOURCES, serve } from '../support/servers.mjs'

t.test('the walk-through does what it says', needs({ 'golang-go': which('go'), curl: which('curl') }), async (t) => {
  const binary = await buildGo(t, join(SOURCES, 'orders'))
  const service = await serve(t, (address) => [binary, address])
  const ports = { 8000: service.port, 8080: await freePort(), 9464: await freePort() }
  const page = readFileSync(join(ROOT, 'docs/walk-through.md'), 'utf8').replace(/(?<=1:)\d{4}/g, (port) => ports[port])
  const blocks = (language) =>
    Array.from(page.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms')), ([, text]) => text)
  const lines = blocks('sh').join('').trimEnd().split('\n')
  const folder = scratch(t, {
    'postel.yaml': blocks('yaml')[0],
    postel: `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`,
  })
  chmodSync(join(folder, 'postel'), 0o755)

  const script = [
    'set -e',
    `trap 'kill $(jobs -p) 2> /dev/null || true' EXIT`,
    ...lines.map((line) => `${line}\necho '@@'`),
  ]
  const env = { PATH: folder + delimiter + process.env.PATH, no_proxy: '*' }
  const { code, stdout, stderr } = await run('bash', ['-c', script.join('\n')], { cwd: folder, env })
  t.equal(code, 0, `it runs to its end ${stderr}`)
  const printed = stdout.split('@@\n')
  for (const [index, line] of lines.entries()) {
    const [command, wanted] = line.split(' # prints ')
    if (wanted !== undefined) t.match(printed[index], wanted, command)
  }
  const orders = ['N1', 'A4', 'A1', 'A2', 'A3'].map((sku) => `order ${sku} 2 true`)
  t.strictSame(service.takeLines(), orders, 'each order that reached Postel was taken once')
})

t.test("the README's loop is the one that the walk-through runs", async (t) => {
  const [readme, page] = ['README.md', 'docs/walk-through.md'].map((name) => readFileSync(join(ROOT, name), 'utf8'))
  const configOf = (text) => parse(/^```yaml\n(.*?)^```/ms.exec(text)[1])
  t.has(configOf(page), configOf(readme))
  const commands = Array.from(readme.matchAll(/npm start -- ([a-z][^`\n]*)/g), ([, command]) => command)
  t.ok(commands.length >= 4, 'its commands are found')
  const plain = (text) => text.replaceAll(' --config postel.yaml', '')
  for (const command of commands) t.ok(plain(page).includes(`\npostel ${plain(command)} `), command)
})
