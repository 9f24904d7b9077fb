import { isUtf8 } from 'node:buffer'

export const buffer = (text) => Buffer.from(text, 'latin1')
export const latin1 = (bytes) => bytes.toString('latin1')
export const cuts = (random) => random.some(4, () => 1 + random.below(40))
export const generated = (random, fragments) => random.some(16, () => random.pick(fragments)).join('')

/** Whether the bytes are JSON in UTF-8, behind any byte-order mark. */
export function parses(bytes) {
  try {
    JSON.parse(bytes.toString().replace(/^\ufeff/, ''))
    return isUtf8(bytes)
  } catch {
    return false
  }
}
