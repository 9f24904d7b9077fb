import type { Datagram } from './ip.js'

const MOST_OPEN = 256
const MOST_PIECES = 256
/** Twice the largest datagram, since each piece may be captured twice. */
const MOST_BYTES = 2 * 65_535

interface Assembly {
  readonly pieces: { readonly offset: number; readonly bytes: Buffer }[]
  size: number
  /** Known from the last fragment. */
  length: number | undefined
}

function joined({ pieces, length }: Assembly): Buffer | undefined {
  if (length === undefined) return undefined
  let covered = 0
  for (const { offset, bytes } of pieces.sort((a, b) => a.offset - b.offset)) {
    if (offset > covered) return undefined
    covered = Math.max(covered, offset + bytes.length)
  }
  if (covered < length) return undefined
  const whole = Buffer.alloc(covered)
  for (const { offset, bytes } of pieces) bytes.copy(whole, offset)
  return whole.subarray(0, length)
}

/** Puts IP fragments together, in any order. */
export class Fragments {
  private readonly open = new Map<string, Assembly>()
  /** The last piece that completed a datagram. Its second copy must not begin another. */
  private completedBy = ''

  constructor(private readonly onLost: () => void) {}

  /** Returns the whole datagram once this completes it. */
  add(datagram: Datagram): Datagram | undefined {
    const { source, destination, payload, snapped, fragment } = datagram
    if (fragment === undefined) return datagram
    const key = `${source}${destination}${fragment.id}`
    if (`${key} ${fragment.offset}` === this.completedBy) return undefined
    const assembly = this.open.get(key) ?? { pieces: [], size: 0, length: undefined }
    this.open.set(key, assembly)
    assembly.pieces.push({ offset: fragment.offset, bytes: Buffer.from(payload) })
    assembly.size += payload.length
    if (fragment.last) assembly.length = fragment.offset + payload.length + snapped
    const whole = joined(assembly)
    if (whole !== undefined) {
      this.open.delete(key)
      this.completedBy = `${key} ${fragment.offset}`
      return { source, destination, payload: whole, snapped: 0, fragment: undefined }
    }
    if (assembly.pieces.length > MOST_PIECES || assembly.size > MOST_BYTES) this.giveUp(key)
    else if (this.open.size > MOST_OPEN) this.giveUp(this.open.keys().next().value as string)
    return undefined
  }

  end(): void {
    for (const key of this.open.keys()) this.giveUp(key)
  }

  private giveUp(key: string): void {
    this.open.delete(key)
    this.onLost()
  }
}
