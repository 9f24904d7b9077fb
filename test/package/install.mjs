// Postel as a user gets it: a fresh clone, a tarball and a git URL, each outside this checkout.
// It takes minutes, so `npm test` leaves it to `npm run test:install`.
import { cpSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { postelProcess } from '../support/postel.mjs'
import { launch, must, needs, ROOT, run, scratch, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'

const options = { timeout: 600_000, ...needs({ git: which('git') && existsSync(join(ROOT, '.git')) }) }
const QUIETLY = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' }
const npm = (cwd, ...args) => must('npm', args, { cwd, env: QUIETLY, timeout: 500_000 })
t.setTimeout(0)

/** A new repository with the files of this working tree, and nothing installed or built. */
async function freshClone(t) {
  const cwd = scratch(t)
  const files = await must('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT })
  for (const file of files.split('\0').filter((one) => one && existsSync(join(ROOT, one))))
    cpSync(join(ROOT, file), join(cwd, file))
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false']
  for (const args of [['init'], ['add', '-A'], [...identity, 'commit', '-m', 'test']]) await must('git', args, { cwd })
  return cwd
}

const PROGRAM = `
import { type RuleName, repairRequest, startProxy } from 'postel-proxy'

const result = repairRequest('GET /a b HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n', { rules: { 'target-hash': 'off' } })
const rules: readonly RuleName[] = result.outcome === 'repaired' ? result.rules : []
const proxy = await startProxy({ upstream: 'http://127.0.0.1:9', listen: 0, admin: 'off', logLevel: 'silent' })
await proxy.close()
console.log(rules.join(), proxy.address.port > 0)

// @ts-expect-error: no rule has this name
export const unknown = () => repairRequest('', { rules: { 'target-spaces': 'off' } })
export const own = () => repairRequest<'own'>('', { plugins: ['own.mjs'], rules: { own: { size: 1 } } })
export const plugin: import('postel-proxy').Plugin = { name: 'own', input: 'a', repair: 'b', needs: 'body', apply: ({ body }) => ({ body }) }
export const stored = (settings: import('postel-proxy').PostelSettings) => repairRequest('', settings)
// @ts-expect-error: there is no such mode
export const wrong = () => repairRequest('', { rules: { 'target-hash': 'of' } })
`

async function serves(t, bin) {
  t.match(await must(bin, ['--version']), /^\d+\.\d+\.\d+/)
  const proxy = await postelProcess(t, await recorder(t, ({ target }, response) => response.end(target)), {}, { bin })
  t.equal((await ask(proxy.port, get('/a b'))).body, '/a%20b')
  t.equal((await fetch(proxy.admin)).status, 200)
}

async function worksWhenInstalled(t, from) {
  const cwd = scratch(t, { 'package.json': '{ "type": "module" }', 'main.ts': PROGRAM })
  const install = await run('npm', ['install', from], { cwd, env: QUIETLY, timeout: 500_000 })
  if (install.code !== 0) throw new Error(install.stderr)
  // light-my-request is a dependency only to hold back fastify's copy: after 6.6 it brings a cookie that needs Node 22.
  t.notMatch(install.stderr, /EBADENGINE/, 'with no engine warning')
  await serves(t, join(cwd, 'node_modules/.bin/postel'))
  const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--strict', '--module', 'nodenext', '--target', 'es2022']
  t.has(await run(process.execPath, [...tsc, 'main.ts'], { cwd }), { code: 0, stdout: '' }, 'the import type-checks')
  t.equal(await must(process.execPath, ['main.js'], { cwd }), 'target-space true\n')
}

t.test('in a fresh clone npm start runs the demo, and npm pack gives a working tarball', options, async (t) => {
  const cwd = await freshClone(t)
  const start = async (ready, ...args) => {
    const npmStart = launch(t, 'npm', ['start', '--', '--listen', '0', '--admin', '0', ...args], {
      cwd,
      env: QUIETLY,
      detached: true,
    })
    t.teardown(() => npmStart.child.exitCode ?? npmStart.child.signalCode ?? process.kill(-npmStart.child.pid))
    await eventually(() => npmStart.output.stdout.includes(ready) || npmStart.child.exitCode !== null, ready, 400_000)
    return npmStart.output
  }
  t.match((await start('Ctrl-C')).stdout, /400 +200 \{"channel":"Google Play"\}/)
  const restart = await run('npm', ['start', '--', '--include', 'suggested.yaml'], {
    cwd,
    env: QUIETLY,
    timeout: 60_000,
  })
  t.match(restart, { code: 2, stderr: /upstream/ }, 'a restart that forgets the upstream starts no demo')
  const upstream = await recorder(t)
  const [, port] = /"listen":"127\.0\.0\.1:(\d+)"/.exec((await start('"listening"', '--upstream', upstream.url)).stdout)
  await ask(Number(port), get('/a b'))
  t.match(upstream.seen, [{ target: '/a%20b' }], 'with --upstream it serves that')
  await worksWhenInstalled(t, join(cwd, (await npm(cwd, 'pack', '--silent')).trim()))
})

t.test('it installs from a git URL', options, async (t) => {
  await worksWhenInstalled(t, `git+${pathToFileURL(await freshClone(t))}`)
})

t.test("the README's command installs it globally from a git URL", options, async (t) => {
  // Given the URL itself, npm builds the package with a second global install, which races the first for one folder.
  const [command] = /^npm install --global .*git\+URL.*/m.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))
  const prefix = scratch(t)
  const typed = command.replace('git+URL', `git+${pathToFileURL(await freshClone(t))}`)
  await must('sh', ['-c', typed], { cwd: prefix, env: { ...QUIETLY, npm_config_prefix: prefix }, timeout: 500_000 })
  await serves(t, join(prefix, 'bin/postel'))
})
