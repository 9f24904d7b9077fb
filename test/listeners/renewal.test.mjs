import { X509Certificate } from 'node:crypto'
import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { readCertificate } from '../../dist/config/certificates.js'
import { CertificateWatch } from '../../dist/service/certificate-watch.js'
import { WITH_OPENSSL } from '../support/certificates.mjs'
import { HASTE, skipAhead } from '../support/clock.mjs'
import { postel, postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { eventually } from '../support/wire.mjs'
import { named, visit, visitAll } from './support.mjs'

/** Files as Kubernetes mounts them: links through a link to a folder, which an update replaces. */
function mounted(t, first) {
  const folder = scratch(t)
  const update = ({ files }) => {
    symlinkSync(dirname(files.cert), join(folder, '..new'))
    renameSync(join(folder, '..new'), join(folder, '..data'))
  }
  update(first)
  for (const name of ['cert.pem', 'key.pem']) symlinkSync(join('..data', name), join(folder, name))
  return { files: { cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') }, update }
}

const expiryOf = ({ cert }) => Date.parse(new X509Certificate(cert).validTo) / 1000

await t.test('the ticket keys last a day', WITH_OPENSSL, async (t) => {
  const { port } = await postel(t, await recorder(t), { tls: (await named(t, 'own')).files })
  const { session } = await visit(port)
  t.ok((await visit(port, { session })).resumed)
  skipAhead(t, 24 * 3_600_000)
  await eventually(async () => (await visit(port, { session })).resumed === false)
  t.ok((await visit(port, { session: (await visit(port)).session })).resumed, 'and new sessions resume')
})

// These mostly wait for the next look at the files.
t.jobs = 3

t.test('what is half written, mismatched or missing is refused once, until it is mended', WITH_OPENSSL, async (t) => {
  const [old, next, issuer] = await Promise.all(['old', 'next', 'issuer'].map((name) => named(t, name, '')))
  const watch = new CertificateWatch(readCertificate('tls', old.files))
  async function after(change) {
    for (const [part, content] of Object.entries(change)) {
      if (content === undefined) rmSync(old.files[part])
      else writeFileSync(old.files[part], content)
    }
    const [atOnce, renewal, again] = [await watch.poll(), await watch.poll(), await watch.poll()]
    t.strictSame([atOnce, again], [undefined, undefined])
    return renewal
  }
  const wrong = [
    [{ cert: '' }, /holds no PEM certificate/],
    [{ cert: next.cert.subarray(0, 300) }, /holds no PEM certificate/],
    [{ cert: next.cert }, /not a usable, unencrypted key of tls\.cert/],
    [{ key: next.key.subarray(0, 100) }, /^tls\.key/],
    [{ key: undefined }, /key\.pem: there is no such file/],
    [{ key: next.key, cert: `${next.cert}${issuer.cert.subarray(0, 300)}` }, /not a usable chain/],
    [{ cert: `${next.cert}${issuer.cert.subarray(0, 14)}` }, /breaks off/],
  ]
  for (const [change, refused] of wrong) {
    t.match(await after(change), { refused })
    t.hasStrict(watch, { failing: true, served: { names: ['old'] } })
  }
  t.equal(await after({ cert: old.cert, key: old.key }), undefined)
  t.notOk(watch.failing, 'putting the old pair back mends it')
  t.hasStrict(await after({ cert: `${next.cert}${issuer.cert}`, key: next.key }), { renewed: { names: ['next'] } })
})

t.test('a swapped link is served with no signal, whatever becomes of another pair', WITH_OPENSSL, async (t) => {
  const [old, next, other] = [
    await named(t, 'old'),
    await named(t, 'next', undefined, { days: 90 }),
    await named(t, 'other', 'DNS:b.test'),
  ]
  const { files, update } = mounted(t, old)
  const proxy = await postel(t, await recorder(t), { tls: [files, other.files] })
  const expiry = () => proxy.metric('postel_certificate_expiry_timestamp_seconds', { file: files.cert })
  const fine = () => proxy.metric('postel_last_reload_successful', { source: 'certificate' })
  t.strictSame([await expiry(), await fine()], [expiryOf(old), 1])
  writeFileSync(other.files.key, next.key)
  update(next)
  await eventually(async () => (await visit(proxy.port)).name === 'next')
  t.strictSame([await expiry(), await fine()], [expiryOf(next), 0])
  t.has(await visit(proxy.port, { servername: 'b.test' }), { name: 'other', status: 200 })
  t.equal(await proxy.metric('postel_reload_failures_total', { source: 'certificate' }), 1)
  t.match(
    proxy.logs.find(({ msg }) => msg.includes('not renewed')),
    { file: other.files.cert, cause: /^tls\[1\]\.key/ },
  )
})

t.test("workers resume each other's sessions, and all serve a renewal, also a new one", WITH_OPENSSL, async (t) => {
  const { files, update } = mounted(t, await named(t, 'old'))
  const proxy = await postelProcess(t, await recorder(t), { workers: 2, tls: files }, { nodeFlags: [HASTE] })
  const all = async (key, options) => [...new Set((await visitAll(proxy.port, options)).map((one) => one[key]))]
  const resumable = async (maxVersion) => ({ maxVersion, session: (await visit(proxy.port, { maxVersion })).session })
  const sessions = [await resumable('TLSv1.2'), await resumable('TLSv1.3')]
  for (const session of sessions) t.strictSame(await all('resumed', session), [true], session.maxVersion)

  update(await named(t, 'next'))
  await proxy.logged('certificate renewed')
  await eventually(async () => `${await all('name')}` === 'next')
  process.kill((await proxy.logged('worker started')).pid, 'SIGKILL')
  await proxy.logged('worker started', 3)
  t.strictSame(await all('name'), ['next'])
  proxy.child.kill('SIGHUP')
  await proxy.logged('config reloaded')
  t.strictSame(await all('resumed', sessions[1]), [true], 'a session outlives a renewal, a worker and a reload')
})
