import type { Logged } from './reading.js'

const KEPT = 100_000

/** FNV-1a, small enough to be stored in place. */
function hash(text: string): number {
  let value = 0x811c9dc5
  for (let at = 0; at < text.length; at++) value = Math.imul(value ^ text.charCodeAt(at), 0x01000193)
  return value >> 1
}

/**
 * nginx writes a request that it refuses to its error log and to its access log, and a container puts both in one
 * stream. This pairs them by their request line, in either order.
 */
export class Twins {
  /** How many more times the error log has a line than the access logs have. */
  private readonly ahead = new Map<number, number>()

  /** Whether this request has been counted from the other log. */
  isSecond({ format, requestLine, status }: Logged): boolean {
    if (status !== '400') return false
    const key = hash(requestLine)
    const side = format === 'nginx-error' ? 1 : -1
    const before = this.ahead.get(key) ?? 0
    if (before + side === 0) this.ahead.delete(key)
    else if (before !== 0 || this.ahead.size < KEPT) this.ahead.set(key, before + side)
    return before * side < 0
  }
}
