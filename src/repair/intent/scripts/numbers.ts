// The numbers in a script's JSON. The script sees plain numbers where it can, and each is written back as it was sent.
import { STRICT, valueEnd } from '../../formats/json.js'
import { keyText } from '../../formats/json-values.js'
import { check } from '../plugins/call.js'

/** Reading a bigint takes more than linear time. */
const LONGEST_BIGINT = 1000

/** A number that neither a double nor a bigint could tell from another, such as 1e400. Arithmetic works on it. */
export class LongNumber extends Number {
  readonly #sent: string

  constructor(sent: string) {
    super(sent)
    this.#sent = sent
  }

  override toString(): string {
    return this.#sent
  }
}

/** JSON that has been read. */
export interface JsonSource {
  readonly bytes: Buffer
  /** At the start of an object or array, its end. At the start of a scalar, 1 if that has stayed in its place. */
  readonly marks: Uint32Array
}

/** A number that the script has put in a new place, and what was sent that has the same value. */
interface Sightings {
  readonly underKey: Map<string, string | undefined>
  readonly gone: Set<string>
}

function significant(text: string): string {
  const digits = text.replace(/e.*/i, '').replace(/\D/g, '').replace(/^0+/, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end)
}

/** One call's numbers. A double does not say where it came from, so one that was moved is known by its value. */
export class Numbers {
  readonly sources: JsonSource[] = []
  /** How each fraction was first spelt. */
  private readonly fractions = new Map<number, string>()
  /** Those that were sent otherwise than JavaScript writes them, as 1.50 is. */
  private readonly oddlySpelt = new Set<number>()
  private readonly placed: [value: number, key: string][] = []
  private lastStandIn = ''
  /** Stands in the text for a number until `filled` is called. No client can guess it. */
  readonly mark = `@${Math.random().toString(36).slice(2)}@`

  constructor(private readonly code: string) {}

  read(sent: string): number | bigint | LongNumber {
    const value = Number(sent)
    if (!/[.eE]/.test(sent) && sent !== '-0') {
      if (Number.isSafeInteger(value)) return value
      return sent.length > LONGEST_BIGINT ? new LongNumber(sent) : BigInt(sent)
    }
    if (!Number.isFinite(value)) return new LongNumber(sent)
    const usual = `${value}`
    if (sent !== usual) this.oddlySpelt.add(value)
    const known = Number.isInteger(value) ? usual : this.fractions.get(value)
    if (known === undefined) this.fractions.set(value, sent)
    else if (known !== sent && significant(known) !== significant(sent)) return new LongNumber(sent)
    return value
  }

  /** The text for a number in a new place, under `key`. It may be a stand-in. */
  write(value: number | bigint | LongNumber, key: string): string {
    if (typeof value !== 'number') return `${value}`
    check(Number.isFinite(value), 'NaN or Infinity, which JSON does not have')
    if (!this.oddlySpelt.has(value)) return `${value}`
    const last = this.placed.at(-1)
    if (last?.[0] !== value || last[1] !== key) this.lastStandIn = `${this.mark}${this.placed.push([value, key]) - 1}@`
    return this.lastStandIn
  }

  /** The text with its stand-ins replaced. */
  filled(text: string): string {
    if (this.placed.length === 0) return text
    const sightings = this.sightings()
    const literals = new Set(this.code.match(/\d+/g)?.map(Number))
    const filled = text.replace(new RegExp(`${this.mark}(\\d+)@`, 'g'), (_, index: string) => {
      const [value, key] = this.placed[Number(index)] as [number, string]
      const { underKey, gone } = sightings.get(value) as Sightings
      // Go takes no 2.0 for an integer. So a 2 is spelt like a 2.0 that was sent only if it can be nothing but that.
      const [moved] = gone.size === 1 && !literals.has(Math.abs(value)) ? gone : []
      return underKey.get(key) ?? moved ?? this.fractions.get(value) ?? `${value}`
    })
    this.placed.length = 0
    return filled
  }

  private sightings(): Map<number, Sightings> {
    const all = new Map<number, Sightings>()
    for (const [value] of this.placed) if (!all.has(value)) all.set(value, { underKey: new Map(), gone: new Set() })
    for (const { bytes, marks } of this.sources) {
      let key = ''
      valueEnd(bytes, STRICT, (token, start, end) => {
        if (token === 'key') key = keyText(bytes, start, end)
        if (token !== 'scalar' || !startsNumber(bytes[start])) return
        const sent = bytes.toString('latin1', start, end)
        const found = all.get(this.read(sent) as number)
        if (found === undefined) return
        const { underKey, gone } = found
        underKey.set(key, !underKey.has(key) || underKey.get(key) === sent ? sent : undefined)
        if (marks[start] === 0) gone.add(sent)
      })
    }
    return all
  }
}

export const startsNumber = (byte = 0): boolean => byte === 0x2d || (byte >= 0x30 && byte <= 0x39)

export const isNumber = (value: unknown): value is number | bigint | LongNumber =>
  typeof value === 'number' || typeof value === 'bigint' || value instanceof LongNumber
