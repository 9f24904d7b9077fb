// Run by scripts/check-image.sh, with the built image's metadata and the folder of its files.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { freePort } from '../support/ports.mjs'
import { launch, run, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { accepts, ask, Client, eventually, get } from '../support/wire.mjs'

const [metadata, root] = process.argv.slice(2)
const { User, Env, Entrypoint, Healthcheck } = JSON.parse(readFileSync(metadata)).Docker.config
const asImageUser = (...command) => [
  which('chroot'),
  `--userspec=${User}`,
  root,
  '/usr/bin/env',
  '-i',
  ...Env,
  ...command,
]

/** Runs the entry point as a runtime would: process 1 of its own namespace, on a read-only file system. */
async function start(t, upstream, ...flags) {
  const port = await freePort()
  const mounts = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && mount -t proc proc "$0/proc" && exec "$@"'
  const command = asImageUser(...Entrypoint, '--upstream', upstream.url, '--listen', `${port}`, ...flags)
  const container = launch(t, 'unshare', ['--mount', '--pid', '--fork', 'sh', '-c', mounts, root, ...command])
  await eventually(() => {
    if (container.child.exitCode !== null) throw new Error(container.output.stderr)
    return container.output.stdout.includes('listening')
  })
  const pid = readFileSync(`/proc/${container.child.pid}/task/${container.child.pid}/children`, 'utf8').trim()
  // unshare passes no signal on.
  t.teardown(() => container.child.exitCode ?? process.kill(Number(pid), 'SIGKILL'))
  const exec = (...args) => run('nsenter', ['--target', pid, '--mount', '--pid', ...asImageUser(...args)])
  return { ...container, port, exec }
}

t.test('the image is non-root, listens on all addresses, and holds production dependencies only', async (t) => {
  t.equal(User, '1000:1000')
  t.ok(Env.includes('POSTEL_LISTEN=0.0.0.0:8080'))
  const present = ['undici', 'typescript', 'tap'].filter((name) => existsSync(join(root, 'app/node_modules', name)))
  t.strictSame(present, ['undici'])
})

t.test('it repairs a request, is healthy, and drains on the command of the preStop hook', async (t) => {
  const waiting = []
  const upstream = await recorder(t, ({ target }, response) =>
    target === '/slow' ? waiting.push(response) : response.end(target),
  )
  const { port, exec, exited, output } = await start(t, upstream, '--admin', '0')
  const healthCheck = async () => (await exec(...Healthcheck.Test.slice(1))).code
  t.equal((await ask(port, get('/log?channel=Google Play'))).body, '/log?channel=Google%20Play')
  t.match(output.stdout, '"pid":1,')
  const { admin } = JSON.parse(output.stdout.split('\n')[0])
  for (const path of ['/', '/page.js']) t.equal((await fetch(`http://${admin}${path}`)).status, 200, path)
  t.match(await exec('sh', '-c', ': > /tmp/file'), { stderr: /Read-only file system/ })
  t.match(await exec('postel', 'explain', '/a b'), { code: 0, stdout: /target-space/ })
  t.equal(await healthCheck(), 0)

  await exec('sh', '-c', 'kill -HUP 1')
  await eventually(() => output.stdout.includes('config reloaded'))
  const client = new Client(port).send(get('/slow'))
  await eventually(() => waiting.length === 1)
  t.has(await exec('postel', 'drain'), { code: 0, stdout: 'Postel, process 1, is draining.\n' })
  await eventually(async () => !(await accepts(port)))
  t.equal(await healthCheck(), 1)
  waiting[0].end('late')
  t.equal((await client.response()).body, 'late')
  client.close()
  t.equal(await exited, 0)
})

t.test('the health check asks the process, whatever the file on disk says, and with the admin port off', async (t) => {
  const file = join(root, 'app/postel.yaml')
  writeFileSync(file, 'admin: off\n')
  const { exec } = await start(t, await recorder(t), '--config', '/app/postel.yaml')
  for (const content of ['admin: off\n', 'admni: off\n', 'admin: 127.0.0.1:1\n']) {
    writeFileSync(file, content)
    t.has(await exec(...Healthcheck.Test.slice(1)), { code: 0, stdout: 'ready\n' }, content.trim())
  }
  const elsewhere = [`--mount-proc=${join(root, 'proc')}`, ...asImageUser(...Healthcheck.Test.slice(1))]
  t.has(await run('unshare', elsewhere), { code: 1, stdout: 'Postel is not running\n' }, 'not from another container')
  const drain = [elsewhere[0], ...asImageUser('postel', 'drain')]
  t.match(await run('unshare', drain), { code: 1, stderr: /found no Postel/ }, 'nor can that one drain it')
})
