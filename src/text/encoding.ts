export interface DetectedEncoding {
  readonly encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be'
  readonly bomLength: number
}

/** Byte-order marks, then the zero bytes that wide ASCII text has without one. The longer patterns come first. */
const SIGNS: readonly (readonly [RegExp, DetectedEncoding['encoding'], number])[] = [
  [/^\xff\xfe\0\0/, 'utf-32le', 4],
  [/^\0\0\xfe\xff/, 'utf-32be', 4],
  [/^\xef\xbb\xbf/, 'utf-8', 3],
  [/^\xff\xfe/, 'utf-16le', 2],
  [/^\xfe\xff/, 'utf-16be', 2],
  [/^[^\0]\0[^\0]/, 'utf-16le', 0],
  [/^\0[^\0]/, 'utf-16be', 0],
]

/** How many bytes `detectEncoding` wants to see. */
const SNIFF_LENGTH = 4

/** How a text file is encoded, from its first bytes. Windows tools write UTF-16 and byte-order marks. */
export function detectEncoding(bytes: Buffer): DetectedEncoding {
  const start = bytes.toString('latin1', 0, SNIFF_LENGTH)
  const [, encoding = 'utf-8', bomLength = 0] = SIGNS.find(([pattern]) => pattern.test(start)) ?? []
  return { encoding, bomLength }
}
