const [PERCENT, AMPERSAND, EQUALS, MARK, SLASH] = Buffer.from('%&=?/')
const PLAIN = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\w.,:/-]/.test(String.fromCharCode(byte))))

const mixed = (hash: number, value: number): number => Math.imul(hash ^ value, 0x01000193)

/** An escape counts by its first digit. Those from %20 to %2F differ most in what they mean, and count by both. */
function escapeKind(target: string, percent: number): number {
  const first = target.charCodeAt(percent + 1)
  if (first === 0x32) return target.charCodeAt(percent + 2)
  return first >= 0x38 ? 0 : first + 7
}

/**
 * A number that targets share if the same parameters hold the same kinds of unusual byte, whatever their values and
 * their path's words. It only decides which requests are sampled together, so a collision does little harm.
 */
export function shapeOf(target: string): number {
  let shape = 0
  let name = 0
  let kinds = 0
  let part: 'path' | 'name' | 'value' = 'path'
  for (let at = 0; at <= target.length; at++) {
    const byte = at < target.length ? target.charCodeAt(at) : (AMPERSAND as number)
    if (at === target.length || byte === (part === 'path' ? MARK : AMPERSAND)) {
      if (kinds !== 0 || part === 'name') shape = mixed(mixed(shape, part === 'value' ? name : 0), kinds + 1)
      name = kinds = 0
      part = 'name'
    } else if (byte === EQUALS && part === 'name') part = 'value'
    else if (byte === PERCENT) kinds |= 1 << (escapeKind(target, at) % 31)
    else if (!PLAIN[byte] || (byte === SLASH && target.charCodeAt(at - 1) === SLASH)) kinds |= 1 << (byte % 31)
    else if (part === 'name') name = mixed(name, byte)
  }
  return shape >> 1
}
