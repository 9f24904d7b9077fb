// The one decision on whether a request is signed, which unwraps a body itself.
import zlib from 'node:zlib'
import t from 'tap'
import { field } from '../../dist/http/fields.js'
import { looksSigned } from '../../dist/repair/intent/signature.js'

const json = (key, more = '') => `{"n":1,"${key}":"9e107d9d372bb6826bd81d3542a419d6"${more}}`
const request = (body, coding, target = '/') => ({
  target,
  fields: coding === undefined ? [] : [field('Content-Encoding', coding)],
  body: Buffer.from(body),
})

t.test('a signature is found beneath each wrapping, and nothing else is taken for one', async (t) => {
  const huge = (key) => json(key, `,"pad":"${'x'.repeat(8 * 2 ** 20)}"`)
  for (const [name, make] of Object.entries({
    gzip: (key) => request(zlib.gzipSync(json(key)), 'gzip'),
    'the start of gzip': (key) => request(zlib.gzipSync(json(key, ',"a":1')).subarray(0, -8), 'gzip'),
    'gzip that inflates far past the bound': (key) => request(zlib.gzipSync(huge(key)), 'gzip'),
    'two codings': (key) => request(zlib.gzipSync(zlib.deflateRawSync(json(key))), 'deflate, gzip'),
    brotli: (key) => request(zlib.brotliCompressSync(json(key)), 'br'),
    ...(zlib.zstdCompressSync && { zstd: (key) => request(zlib.zstdCompressSync(json(key)), 'zstd') }),
    'a string': (key) => request(JSON.stringify(json(key))),
    escapes: (key) => request(encodeURIComponent(json(key))),
    'a param under gzip': (key) => request(zlib.gzipSync(`data=${encodeURIComponent(json(key))}`), 'gzip'),
    'UTF-16': (key) => request(Buffer.from(json(key), 'utf16le')),
    'the head of an envelope': (key) => request(`{"head":${json(key)},"body":{}}`),
    'a form with no label': (key) => request(`a=1&${key}=00`),
    ...Object.fromEntries(
      ['?a=1;', '?a=1&amp;', '?a=1?', '&'].map((start) => [
        start,
        (key) => request('', undefined, `/x${start}${key}=0`),
      ]),
    ),
  })) {
    t.strictSame([looksSigned(make('sign'), true), looksSigned(make('note'), true)], [true, false], name)
  }
  t.notOk(looksSigned(request(zlib.brotliCompressSync(json('sign')), 'br')), 'brotli waits for a patient caller')
  t.notOk(looksSigned(request('no gzip', 'gzip')), 'a damaged body')
})
