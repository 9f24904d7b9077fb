// The numbers in a script's JSON. The script sees plain numbers where it can, and each is written back as it was sent.
import { STRICT, valueEnd } from '../../formats/json.js'
import { keyText } from '../../formats/json-values.js'
import { check } from '../plugins/call.js'

/** Reading a bigint takes more than linear time. */
const LONGEST_BIGINT = 1000

/**
 * A number that a double cannot hold and that is no integer, such as 1e400. Arithmetic and `String` work on it. Its
 * `typeof` is 'function': a script that copies each 'object' key by key would make `{}` of it.
 */
export class LongNumber {
  declare private readonly sent: string

  static of(sent: string): LongNumber {
    const make = (): void => {}
    return Object.setPrototypeOf(Object.defineProperty(make, 'sent', { value: sent }), LongNumber.prototype)
  }

  valueOf(): number {
    return Number(this.sent)
  }

  toString(): string {
    return this.sent
  }

  toFixed(digits?: number): string {
    return this.valueOf().toFixed(digits)
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.sent
  }
}

/** JSON that has been read. */
export interface JsonSource {
  readonly bytes: Buffer
  /** At the start of an object or array, its end. At the start of a scalar, 1 if that has stayed in its place. */
  readonly marks: Uint32Array
}

/** How the numbers that were sent with one value were spelt. */
interface Sightings {
  /** By their key. Undefined where one key has two spellings. */
  readonly underKey: Map<string, string | undefined>
  /** Those that are no longer in their place. */
  readonly gone: Set<string>
}

function significant(text: string): string {
  const digits = text.replace(/e.*/i, '').replace(/\D/g, '').replace(/^0+/, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end)
}

/** Whether a text is a double printed to some number of digits, as C prints 21.4 as 21.399999999999999. */
function isPrinted(value: number, sent: string): boolean {
  const digits = significant(sent)
  if (digits === significant(`${value}`)) return true
  return digits.length <= 100 && digits === significant(value.toPrecision(digits.length))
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
  /** The integers of 16 digits or more anywhere in the request, by their double. Null where two share one. */
  private longOnes: Map<number, string | null> | undefined
  /** Stands in the text for a number until `filled` is called. No client can guess it. */
  readonly mark = `@${Math.random().toString(36).slice(2)}@`

  constructor(
    private readonly code: string,
    private readonly allSent: () => string,
  ) {}

  read(sent: string): number | bigint | LongNumber {
    const value = Number(sent)
    if (!/[.eE]/.test(sent) && sent !== '-0') {
      if (Number.isSafeInteger(value)) return value
      return sent.length > LONGEST_BIGINT ? LongNumber.of(sent) : BigInt(sent)
    }
    if (!Number.isFinite(value)) return LongNumber.of(sent)
    const usual = `${value}`
    if (sent !== usual) {
      if (!isPrinted(value, sent)) return LongNumber.of(sent)
      this.oddlySpelt.add(value)
    }
    const known = Number.isInteger(value) ? usual : this.fractions.get(value)
    if (known === undefined) this.fractions.set(value, sent)
    else if (known !== sent && significant(known) !== significant(sent)) return LongNumber.of(sent)
    return value
  }

  /** The text for a number in a new place, under `key`. It may be a stand-in. */
  write(value: number | bigint | LongNumber, key: string): string {
    if (typeof value !== 'number') return `${value}`
    check(Number.isFinite(value), 'NaN or Infinity, which JSON does not have')
    if (!this.oddlySpelt.has(value)) return this.unrounded(value)
    const last = this.placed.at(-1)
    if (last?.[0] !== value || last[1] !== key) this.lastStandIn = `${this.mark}${this.placed.push([value, key]) - 1}@`
    return this.lastStandIn
  }

  /** `Number(json.id)` and `parseInt` round a long id. Its digits are still in the request, and are taken from there. */
  private unrounded(value: number): string {
    if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return `${value}`
    if (this.longOnes === undefined) {
      this.longOnes = new Map()
      for (const [, sent = ''] of this.allSent().matchAll(/(?<![\d.])0*([1-9]\d{15,99})(?!\.?\d)/g)) {
        const known = this.longOnes.get(Number(sent))
        this.longOnes.set(Number(sent), known === undefined || known === sent ? sent : null)
      }
    }
    const sent = this.longOnes.get(Math.abs(value))
    check(sent !== null, 'a rounded copy of a long number; use BigInt')
    return sent === undefined ? `${value}` : `${value < 0 ? '-' : ''}${sent}`
  }

  /** The text with its stand-ins replaced. */
  filled(text: string): string {
    if (this.placed.length === 0) return text
    const sightings = this.sightings()
    const literals = new Set(this.code.match(/\d+/g)?.map(Number))
    const filled = text.replace(new RegExp(`${this.mark}(\\d+)@`, 'g'), (_, index: string) => {
      const [value, key] = this.placed[Number(index)] as [number, string]
      const { underKey, gone } = sightings.get(value) as Sightings
      // Go refuses 2.0 for an integer. So a 2 is written as 2.0 only under a key that had 2.0, or if a 2.0 has left its
      // place and the script's code has no 2 of its own.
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
