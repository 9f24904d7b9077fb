// Small bodies that make much work or much output.
import { brotliCompressSync, constants, gzipSync } from 'node:zlib'
import t from 'tap'
import { HeadReader } from '../../dist/http/head-reader.js'
import { Room } from '../../dist/proxy/exchange/room.js'
import { Rewriter } from '../../dist/proxy/rewrite/rewriter.js'
import { repairHead } from '../../dist/repair/head.js'
import { postel } from '../support/postel.mjs'
import { setUp } from '../support/read.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get, JSON_TYPE, post } from '../support/wire.mjs'

const MIB = 2 ** 20
const RULES = { decompress: 'repair', 'json-to-form': 'repair' }
const zipped = (bytes, members = 1) =>
  post('/', gzipSync(Buffer.alloc(bytes, 'a')).toString('latin1').repeat(members), 'Content-Encoding: gzip')
const brotli = (bytes) => {
  const packed = brotliCompressSync(Buffer.alloc(bytes), { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } })
  return post('/', packed.toString('latin1'), 'Content-Encoding: br')
}
const keyAndArray = (key, items) => post('/', `{"${'k'.repeat(key)}":[${Array(items).fill(1)}]}`, JSON_TYPE)

/** Where the rules ran, and the new body's length or the refusal. */
function rewrite(rewriter, sent) {
  const { policy, limits } = setUp({ rules: RULES, limits: { bufferedBody: MIB } })
  const [bytes, reader] = [Buffer.from(sent, 'latin1'), new HeadReader(limits)]
  const { request } = repairHead(reader.read(bytes, 0), policy, limits)
  return new Promise((resolve) => {
    let place = 'inline'
    rewriter.rewrite({ request, body: bytes.subarray(reader.offset), address: '::1' }, (one) =>
      resolve([place, one.reason ?? one.length]),
    )
    place = 'thread'
  })
}

t.test('the work decides between here and the thread, and not the size', async (t) => {
  const rewriter = new Rewriter((error) => t.error(error), new Room())
  t.teardown(() => rewriter.close())
  t.strictSame(await rewrite(rewriter, keyAndArray(1, 2)), ['inline', 7])
  t.strictSame(await rewrite(rewriter, keyAndArray(997, 1000)), ['thread', 999_999])
  t.strictSame(
    await rewrite(rewriter, keyAndArray(15_000, 7500)),
    ['inline', 'body-too-large'],
    'refused before it is built',
  )
  t.strictSame(await rewrite(rewriter, zipped(1000)), ['inline', 1000])
  t.strictSame(await rewrite(rewriter, zipped(MIB)), ['thread', MIB])
  t.strictSame(await rewrite(rewriter, zipped(MIB + 1)), ['thread', 'body-too-large'])
  t.strictSame(await rewrite(rewriter, brotli(1000)), ['thread', 1000], 'the work of brotli shows only afterwards')
})

t.test('many bombs at once each get 413, and none reaches the upstream', async (t) => {
  const upstream = await recorder(t)
  const { port } = await postel(t, upstream, { rules: RULES, limits: { bufferedBody: MIB } })
  const bombs = [zipped(MIB, 500), brotli(8 * MIB), keyAndArray(15_000, 7500)].flatMap((one) => Array(10).fill(one))
  const answers = await Promise.all([...bombs, get('/other')].map((sent) => ask(port, sent)))
  t.strictSame(
    answers.map(({ status }) => status),
    [...bombs.map(() => 413), 200],
  )
  t.strictSame(
    upstream.seen.map(({ target }) => target),
    ['/other'],
  )
})

t.test('what is inflated counts towards limits.bufferedTotal', async (t) => {
  const waiting = []
  const upstream = await recorder(t, (_, response) => waiting.push(response))
  const { port } = await postel(t, upstream, { rules: RULES, limits: { bufferedTotal: MIB } })
  const large = zipped(0.75 * MIB)
  const answered = async (answer) => {
    await eventually(() => waiting.pop()?.end())
    return (await answer).status
  }
  const first = ask(port, large)
  await eventually(() => waiting.length === 1)
  t.equal((await ask(port, large)).headers['postel-refused'], 'buffers-full')
  t.equal(await answered(first), 200)
  t.equal(await answered(ask(port, large)), 200, 'and is given back')
})
