// Where a Zstandard frame ends (RFC 8878 3.1.1). Node 22 inflates half of one, and reports no error.

const MAGIC = 0xfd2fb528
const REPEATED_BYTE = 1

/** Whether the bytes are exactly one frame, by the lengths that its header and its blocks state. */
export function isWholeFrame(bytes: Buffer): boolean {
  if (bytes.length < 5 || bytes.readUInt32LE() !== MAGIC) return false
  const descriptor = bytes[4] as number
  const singleSegment = (descriptor >> 5) & 1
  const windowLength = 1 - singleSegment
  const dictionaryLength = [0, 1, 2, 4][descriptor & 3] as number
  const sizeLength = [singleSegment, 2, 4, 8][descriptor >> 6] as number
  const checksumLength = descriptor & 4 ? 4 : 0
  for (let at = 5 + windowLength + dictionaryLength + sizeLength; at + 3 <= bytes.length; ) {
    const block = bytes.readUIntLE(at, 3)
    at += 3 + (((block >> 1) & 3) === REPEATED_BYTE ? 1 : block >> 3)
    if (block & 1) return at + checksumLength === bytes.length
  }
  return false
}
