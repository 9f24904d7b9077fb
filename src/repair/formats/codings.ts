// The content codings that can be inflated.
import zlib from 'node:zlib'

type Inflate = (body: Buffer, options: { maxOutputLength: number; info: true; finishFlush?: number }) => unknown

export const MOST_LAYERS = 3
/** Brotli fills a window of up to this size before it gives out a byte, so no limit on its output bounds its work. */
export const BROTLI_WINDOW = 16 * 2 ** 20

/** `deflate` is meant to have zlib's wrapper, and many clients leave that out. */
const hasWrapper = (body: Buffer): boolean =>
  body.length > 1 && ((body[0] as number) & 0x0f) === 8 && body.readUInt16BE() % 31 === 0

export const INFLATERS: ReadonlyMap<string, Inflate | undefined> = new Map<string, Inflate | undefined>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['deflate', (body, options) => (hasWrapper(body) ? zlib.inflateSync : zlib.inflateRawSync)(body, options)],
  ['br', zlib.brotliDecompressSync],
  ['zstd', (zlib as { zstdDecompressSync?: Inflate }).zstdDecompressSync],
])

export const isTooLarge = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'

/**
 * The start of a compressed body's content, of at most `most` bytes. Undefined if it cannot be had. zlib gives nothing
 * once its output passes the limit, so it is then asked again with less input.
 */
export function inflateStart(body: Buffer, coding: string, most: number): Buffer | undefined {
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants
  const finishFlush = coding === 'br' || coding === 'zstd' ? BROTLI_OPERATION_FLUSH : Z_SYNC_FLUSH
  for (let length = Math.min(body.length, most); length > 0; length >>= 2) {
    try {
      const made = INFLATERS.get(coding)?.(body.subarray(0, length), { maxOutputLength: most, info: true, finishFlush })
      return (made as { buffer: Buffer } | undefined)?.buffer
    } catch (error) {
      if (!isTooLarge(error) || coding === 'br') break
    }
  }
  return undefined
}
