import { execFileSync } from 'node:child_process'
import { chmodSync, existsSync, readFileSync, renameSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { maskRequest } from '../../dist/mask/request-bytes.js'
import { CASES } from '../cases/index.mjs'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, bytesOf, CHUNKED, chunks, eventually, FORM, framed, get, post } from '../support/wire.mjs'

/** Their cases' faults lie in what is masked: compressed bytes, two boundaries that differ, or a name that is not shown. */
const NEEDS_A_VALUE = ['decompress', 'second-question-mark', 'multipart-syntax', 'multipart-filename', 'request-params']

const entriesIn = (file) =>
  existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1).map(JSON.parse) : []
const judged = (repair, request) => {
  const { outcome, reason } = repair(Buffer.from(request, 'latin1'))
  return { outcome, reason }
}

t.test('a masked request is refused for the same reason', async (t) => {
  let refused = 0
  for (const { name, sent: request, settings } of CASES) {
    const repair = createRepairer(settings)
    const verdict = judged(repair, request)
    if (verdict.outcome !== 'refused' || NEEDS_A_VALUE.some((rule) => settings?.rules?.[rule])) continue
    refused++
    t.strictSame(judged(repair, maskRequest(request, false)), verdict, name)
  }
  t.ok(refused > 50)
})

t.test('no credential or value is left', async (t) => {
  const requests = [
    get(
      '/x?token=hunter2&hunter2#hunter2',
      'Authorization: Bearer hunter2',
      'Cookie: hunter2=hunter2',
      'X-Key: hunter2',
    ),
    get('http://me:hunter2@a.test/x;sid=hunter2', 'Host: me:hunter2@a.test', 'Referer: /?hunter2'),
    get('/x', 'Authorization: Basic hunter2\nhunter2\n', 'Cookie: a;', ' hunter2: hunter2', 'hunter2'),
    get('/x', 'User-Agent: a\rCookie: hunter2', 'Accept: */*Authorization: hunter2', 'Host: a.testX-Key: hunter2'),
    get('/x?a=1\r\nhunter2'),
    get(bytesOf('/x?name=秘密&b=%E7%A7%98&c=%68%75nter2&d=%u79D8')),
    `password=hunter2${get('/x')}`,
    post('/x', 'user=hunter2&hunter2&{"hunter2":"YQ=="}', FORM),
    post('/x', bytesOf('{"hunter2": "秘密 \\u79D8"}')),
    framed('/x', [CHUNKED], `${chunks('hunter2', 'a=hunter2')}hunter2\r\n`),
    framed('/x', [CHUNKED], 'hunter2\r\n'),
    get('/\0') + get('/next?hunter2', 'Authorization: Bearer hunter2'),
  ]
  for (const request of requests) {
    t.notMatch(maskRequest(request, false), /unter|\xA7|%A7|%68|79D8/, JSON.stringify(request.slice(0, 50)))
  }
  const kept = post(
    '/pay?to=ab+c',
    'n=Zo%C3%AB&sum=25',
    'Authorization: Basic YW5hOnB3Lg==',
    'User-Agent: Till/2',
    FORM,
  )
  const masked = post(
    '/pay?to=xx+x',
    'n=xx%C3%A9&sum=11',
    'Authorization: Basic eDp4eHh4eA==',
    'User-Agent: Till/2',
    FORM,
  )
  t.equal(maskRequest(kept, false), masked)
  t.match(maskRequest(kept, true), /^POST \/pay\?to=ab\+c .*sum=11$/s, 'showValues unmasks the target alone')
})

t.test('every byte keeps its place', async (t) => {
  const pieces = [
    'GET ',
    '/',
    '?',
    'a=',
    '&',
    '#',
    '@',
    'http://',
    '\r\n',
    '\n',
    '\r',
    ':',
    ' ',
    '%',
    '25',
    'E9',
    '%u',
    '\\u',
    '00e9',
    '5',
    '\xc3\xa9',
    '\xff',
    'HTTP/1.1',
    CHUNKED,
    '\r\n\r\n',
  ]
  const ends = (text) => text.replace(/[^\r\n]/g, '.')
  const keepsPlaces = (parts) => ends(maskRequest(parts.join(''), false)) === ends(parts.join(''))
  const inputs = fc.array(fc.constantFrom(...pieces), { maxLength: 40, size: 'max' })
  t.doesNotThrow(() => fc.assert(fc.property(inputs, keepsPlaces), { seed: 1, numRuns: 2000 }))
})

t.test(`the file is its owner's, stops at its size, and is opened anew by a reload, with workers too`, async (t) => {
  const file = join(scratch(t, { 'refused.jsonl': '' }), 'refused.jsonl')
  chmodSync(file, 0o666)
  const proxy = await postelProcess(t, await recorder(t), { workers: 2, capture: { file, maxSize: '2KiB' } })
  const broken = get('/pay?pin=1234', 'Cookie: s=hunter2', 'Content-Length: 1', 'Content-Length: 2')
  await ask(proxy.port, get('/a b'))
  for (let count = 0; count < 20; count++) t.equal((await ask(proxy.port, broken)).status, 400)
  await proxy.logged('has reached capture.maxSize')
  const { mode, size } = statSync(file)
  t.equal(mode & 0o777, 0o600)
  t.ok(size <= 2048 && size > 1700)
  const request = broken.replace('1234', '1111').replace('s=hunter2', 'x=xxxxxxx')
  t.match(entriesIn(file)[0], {
    time: /^20.*Z$/,
    reason: 'conflicting-lengths',
    status: 400,
    peer: '127.0.0.1',
    request,
  })

  t.match((await cli(['explain', file])).stdout, 'conflicting-lengths', 'explain reads it')

  renameSync(file, `${file}.1`)
  proxy.child.kill('SIGHUP')
  await proxy.logged('config reloaded')
  await eventually(async () => (await ask(proxy.port, broken)) && entriesIn(file).length > 0)
  t.equal(statSync(file).mode & 0o777, 0o600)
})

t.test('a file that cannot be written is one error, and the proxy serves', async (t) => {
  const folder = scratch(t, { other: '' })
  execFileSync('mkfifo', [join(folder, 'pipe')])
  symlinkSync(join(folder, 'other'), join(folder, 'link'))
  for (const name of ['absent/file', 'pipe', 'link', '.']) {
    const proxy = await postel(t, await recorder(t), { capture: { file: join(folder, name) } })
    t.equal((await ask(proxy.port, get('/\0'))).status, 400)
    t.equal((await ask(proxy.port, get('/a b'))).status, 200)
    await proxy.proxy.close()
    t.equal(proxy.logs.filter(({ msg }) => msg.startsWith('cannot write capture.file')).length, 1, name)
  }
  t.equal(readFileSync(join(folder, 'other'), 'utf8'), '')
})

t.test('a flood is captured in part, and the rest is counted', async (t) => {
  const file = join(scratch(t), 'refused.jsonl')
  const proxy = await postel(t, await recorder(t), { capture: { file } })
  const large = get('/\0', `X: ${'a'.repeat(60_000)}`)
  const dropped = () => proxy.logs.reduce((sum, line) => sum + (line.dropped ?? 0), 0)
  let sent = 0
  await eventually(async () => {
    sent += (await Promise.all(Array.from({ length: 10 }, () => ask(proxy.port, large)))).length
    return dropped() > 0 || sent >= 100
  })
  await proxy.proxy.close()
  t.ok(dropped() > 0)
  t.equal(entriesIn(file).length + dropped(), sent)
})
