import zlib from 'node:zlib'
import t from 'tap'
import { createRepairer } from '../../dist/index.js'
import { post } from '../support/wire.mjs'

const TEXT = 'a few words, '.repeat(20)
const PACKERS = [
  ['gzip', zlib.gzipSync],
  ['deflate', zlib.deflateSync],
  ['deflate', zlib.deflateRawSync],
  ['br', zlib.brotliCompressSync],
  ['zstd', zlib.zstdCompressSync],
]

function outcomes(mode, bufferedBody, coding, bodies) {
  const repair = createRepairer({ rules: { decompress: mode }, limits: { bufferedBody } })
  const outcome = (sent) => {
    const { reason, skipped, body } = repair(Buffer.from(post('/', sent, `Content-Encoding: ${coding}`), 'latin1'))
    return reason ?? (body.toString('latin1') === sent ? `unchanged: ${skipped[0]?.reason}` : `${body}`)
  }
  return [...new Set(bodies.map(outcome))]
}

if (zlib.zstdCompressSync)
  t.test('zstd of several blocks, and with a checksum', async (t) => {
    const text = 'a'.repeat(300_000) + Array.from({ length: 30_000 }, (_, index) => index).join()
    const params = { [zlib.constants.ZSTD_c_checksumFlag]: 1 }
    const packed = zlib.zstdCompressSync(text, { params }).toString('latin1')
    const broken = [packed.slice(0, -4), packed.slice(0, -1), packed.slice(0, packed.length / 2), packed + packed]
    t.ok(outcomes('repair', 2 * text.length, 'zstd', [packed])[0] === text)
    t.strictSame(outcomes('repair', 2 * text.length, 'zstd', broken), ['unchanged: broken-coding'])
  })

for (const [coding, pack] of PACKERS) {
  t.test(`${coding} ${pack?.name ?? 'where Node lacks it'}`, async (t) => {
    if (pack === undefined) return t.strictSame(outcomes('repair', 99, coding, ['x']), ['unchanged: unknown-coding'])
    const packed = pack(TEXT).toString('latin1')
    const cut = Array.from(packed.slice(1), (_, index) => packed.slice(0, index + 1))
    const followed = ['\0', '\r\n', 'more bytes'].map((rest) => packed + rest)
    t.strictSame(outcomes('repair', TEXT.length, coding, [packed]), [TEXT])
    t.strictSame(outcomes('repair', TEXT.length, coding, [...cut, ...followed]), ['unchanged: broken-coding'])
    t.strictSame(outcomes('repair', TEXT.length - 1, coding, [packed]), ['body-too-large'])
    t.strictSame(outcomes('observe', TEXT.length - 1, coding, [packed]), ['unchanged: too-large'])
  })
}
