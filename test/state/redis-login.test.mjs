import t from 'tap'
import { RedisStore } from '../../dist/state/redis.js'
import { certificate } from '../support/certificates.mjs'
import { postelProcess } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { REDIS, redis } from '../support/state.mjs'
import { recorder } from '../support/upstreams.mjs'
import { freePort } from '../support/wire.mjs'

const TOOLS = needs({ 'redis-server': REDIS, openssl: which('openssl') })

t.test('a name before a colon is the user, and a word alone is the password', TOOLS, async (t) => {
  const user = (name, password) => ['--user', name, 'on', password, '~*', '+@all']
  const { port } = await redis(t, ['--requirepass', 'word', ...user('open', 'nopass'), ...user('app', '>a:b')])
  const login = (credentials) => {
    const store = new RedisStore(`redis://${credentials}@127.0.0.1:${port}`, 'key')
    return store.list().finally(() => store.hangUp())
  }
  for (const right of ['open:', 'app:a:b', 'word', ':word']) t.same(await login(right), [], right)
  await t.rejects(login('word:'), /WRONGPASS/)
})

t.test('a Redis that wants a client certificate is named as that', TOOLS, async (t) => {
  const { files } = await certificate(t, undefined, undefined, { ec: true })
  const tls = ['--tls-cert-file', files.cert, '--tls-key-file', files.key, '--tls-ca-cert-file', files.cert]
  for (const version of ['TLSv1.2', 'TLSv1.3']) {
    const port = await freePort()
    await redis(t, [...tls, '--tls-port', `${port}`, '--tls-protocols', version])
    const wrap = ['env', `NODE_EXTRA_CA_CERTS=${files.cert}`]
    const proxy = await postelProcess(t, await recorder(t), { state: `rediss://127.0.0.1:${port}` }, { wrap })
    t.match((await proxy.logged('wants a client certificate')).msg, 'tls-auth-clients no', version)
  }
})
