// JSON for a script. It is read into plain values, and written back around the bytes of all that has stayed the same.
// A library that keeps digits would still lose the spaces, the escapes and the order of keys such as "2" and "1".
import { types } from 'node:util'
import { textIn, utf8Bytes } from '../../../http/bytes.js'
import { free } from '../../../http/free.js'
import { firstToken, OPEN_ARRAY, OPEN_OBJECT, QUOTE, STRICT, skipWhitespace } from '../../formats/json.js'
import { closesNesting, keyText, nextToken, opensNesting } from '../../formats/json-values.js'
import { check } from '../plugins/call.js'
import { type Allowance, COST } from './allowance.js'
import { isNumber, type JsonSource, LongNumber, type Numbers, startsNumber } from './numbers.js'

type Holder = Record<string, unknown>
type Replacer = (this: unknown, key: string, value: unknown) => unknown

/** Where a value starts. */
interface Place {
  readonly source: JsonSource
  readonly at: number
}

/** A member of an object, or an item of an array. Its value ends at `end`. With its key and blanks it spans `from` to `to`. */
interface Member extends Place {
  readonly key: string
  readonly from: number
  readonly end: number
  readonly to: number
}

const isObject = (value: unknown): value is Holder => typeof value === 'object' && value !== null
const isLeftOut = (value: unknown): boolean =>
  value === undefined || (typeof value === 'function' && !isNumber(value)) || typeof value === 'symbol'
const slice = ({ bytes }: JsonSource, start: number, end?: number): string => textIn(bytes, 'latin1', start, end)
const endOf = ({ bytes, marks }: JsonSource, at: number): number =>
  opensNesting(bytes[at]) ? (marks[at] as number) : STRICT.scalarEnd(bytes, at)

function put(holder: Holder, key: string, value: unknown): void {
  if (key !== '__proto__') holder[key] = value
  else Object.defineProperty(holder, key, { value, writable: true, enumerable: true, configurable: true })
}

/** The first member of an object or array, or the one behind `previous`. */
function memberOf({ source, at: open }: Place, previous?: Member): Member | undefined {
  const { bytes } = source
  let at = previous === undefined ? skipWhitespace(bytes, open + 1) : nextToken(bytes, previous.end)
  if (closesNesting(bytes[at])) return undefined
  let key = ''
  if (bytes[open] === OPEN_OBJECT) {
    const keyEnd = STRICT.keyEnd(bytes, at)
    key = keyText(bytes, at, keyEnd)
    at = nextToken(bytes, keyEnd)
  }
  const end = endOf(source, at)
  const to = skipWhitespace(bytes, end)
  return { source, key, from: (previous?.to ?? open) + 1, at, end, to: closesNesting(bytes[to]) ? end : to }
}

function membersAt(place: Place | undefined): Member[] {
  const members: Member[] = []
  for (let one = place && memberOf(place); one !== undefined; one = memberOf(place as Place, one)) members.push(one)
  return members
}

/** What `JSON.stringify` would write in the value's place. It throws where that would silently be null or {}. */
function plain(value: unknown, key: string | number): unknown {
  if (!isObject(value) || Array.isArray(value)) return value
  const isPlain = value.toJSON === undefined && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}) === null
  if (isPlain) return value
  check(!types.isDate(value) || !Number.isNaN(value.getTime()), 'an invalid Date in JSON')
  if (typeof value.toJSON === 'function') return value.toJSON(`${key}`)
  if (types.isBoxedPrimitive(value)) return value.valueOf()
  check(!(Symbol.iterator in value), 'JSON of a Map, a Set or params; use Object.fromEntries')
  return value
}

function whole(value: unknown): unknown {
  check(!isLeftOut(value), `JSON of a ${typeof value}`)
  return plain(value, '')
}

/** The JSON of one call of a script. */
export class ScriptJson {
  /** Where each object and array was read, so that it keeps its bytes when it is moved. */
  private readonly origins = new Map<object, Place>()

  constructor(
    private readonly realm: typeof globalThis,
    private readonly numbers: Numbers,
    private readonly allowance: Allowance,
  ) {}

  /** The bytes must be valid JSON. `write` gives the bytes for a later value, or undefined if they are the same. */
  read(bytes: Buffer): { value: unknown; write(value: unknown): Buffer | undefined } {
    const source = { bytes, marks: new Uint32Array(bytes.length) }
    const at = firstToken(bytes)
    this.numbers.sources.push(source)
    const write = (value: unknown): Buffer | undefined => {
      const text = this.written(whole(value), '', { source, at })
      if (text === undefined) return undefined
      return Buffer.from(slice(source, 0, at) + this.numbers.filled(text) + slice(source, endOf(source, at)), 'latin1')
    }
    return { value: this.valueAt(source, at), write }
  }

  write(value: unknown): Buffer {
    return Buffer.from(this.numbers.filled(this.written(whole(value), '') as string), 'latin1')
  }

  /** The call is over. Its marks take four times the body, and the collector would let several lie. */
  close(): void {
    for (const { marks } of this.numbers.sources.splice(0)) free(Buffer.from(marks.buffer))
  }

  /** The script's `JSON.parse`, for a text that is valid. */
  parse(text: string, reviver?: Replacer): unknown {
    // UTF-8 has no bytes for half a surrogate pair, but JSON has an escape.
    const { value } = this.read(Buffer.from(text.replace(/\p{Cs}/gu, (half) => JSON.stringify(half).slice(1, -1))))
    const revive = (holder: Holder, key: string): unknown => {
      const one = holder[key]
      if (!isObject(one)) return reviver?.call(holder, key, one)
      for (const inner of Object.keys(one)) {
        const made = revive(one, inner)
        if (made === undefined) delete one[inner]
        else put(one, inner, made)
      }
      return reviver?.call(holder, key, one)
    }
    return typeof reviver === 'function' ? revive({ '': value }, '') : value
  }

  /** The script's `JSON.stringify`. */
  stringify(value: unknown, replacer?: Replacer | string[], space?: string | number): string | undefined {
    const { numbers } = this
    function marked(this: unknown, key: string, given: unknown): unknown {
      const one = typeof replacer === 'function' ? replacer.call(this, key, given) : given
      if (isNumber(one)) return `${numbers.mark}=${numbers.write(one, key)}`
      if (!Array.isArray(replacer) || !isObject(one) || Array.isArray(one)) return one
      return Object.fromEntries(replacer.map((name) => [name, one[name]]))
    }
    const text: string | undefined = JSON.stringify(value, marked, space)
    return text && numbers.filled(text.replace(new RegExp(`"${numbers.mark}=([^"]*)"`, 'g'), '$1'))
  }

  /** The script's `structuredClone`. Node's cannot copy a `LongNumber`. */
  clone(value: unknown): unknown {
    if (!isObject(value)) return value
    if (Array.isArray(value)) return this.realm.Array.from(value, (item) => this.clone(item))
    if (Object.prototype.toString.call(value) !== '[object Object]') return structuredClone(value)
    const copy = new this.realm.Object() as Holder
    for (const key of Object.keys(value)) put(copy, key, this.clone(value[key]))
    return copy
  }

  private valueAt(source: JsonSource, start: number): unknown {
    const { bytes } = source
    this.allowance.take(opensNesting(bytes[start]) ? COST.container : COST.scalar)
    if (!opensNesting(bytes[start])) return this.scalarAt(source, start)
    const list: unknown[] | undefined = bytes[start] === OPEN_ARRAY ? new this.realm.Array() : undefined
    const made = list ?? new this.realm.Object()
    let at = skipWhitespace(bytes, start + 1)
    for (; !closesNesting(bytes[at]); at = nextToken(bytes, endOf(source, at))) {
      if (list !== undefined) list.push(this.valueAt(source, at))
      else {
        const keyEnd = STRICT.keyEnd(bytes, at)
        const key = keyText(bytes, at, keyEnd)
        at = nextToken(bytes, keyEnd)
        put(made as Holder, key, this.valueAt(source, at))
      }
    }
    source.marks[start] = at + 1
    if (at > start + 1) this.origins.set(made, { source, at: start })
    return made
  }

  private scalarAt(source: JsonSource, at: number): unknown {
    const { bytes } = source
    const end = endOf(source, at)
    if (bytes[at] === QUOTE) return keyText(bytes, at, end)
    const text = slice(source, at, end)
    if (startsNumber(bytes[at])) return this.numbers.read(text)
    return text === 'null' ? null : text === 'true'
  }

  /** The value's text, one byte per character, or undefined if it is what stood at `place`. */
  private written(value: unknown, key: string, place?: Place): string | undefined {
    const first = place?.source.bytes[place.at]
    if (isObject(value)) {
      const isAlike = first === (Array.isArray(value) ? OPEN_ARRAY : OPEN_OBJECT)
      const origin = this.origins.get(value) ?? (isAlike ? place : undefined)
      const text = Array.isArray(value) ? this.writtenArray(value, key, origin) : this.writtenObject(value, origin)
      if (text !== undefined || origin === undefined) return text
      const { source, at } = origin
      return source === place?.source && at === place.at ? undefined : slice(source, at, endOf(source, at))
    }
    if (place !== undefined && !opensNesting(first)) {
      const sent = this.scalarAt(place.source, place.at)
      if (sent === value || (sent instanceof LongNumber && value instanceof LongNumber && `${sent}` === `${value}`)) {
        place.source.marks[place.at] = 1
        return undefined
      }
    }
    return isNumber(value) ? this.numbers.write(value, key) : utf8Bytes(JSON.stringify(value) ?? 'null')
  }

  private writtenArray(items: unknown[], key: string, origin: Place | undefined): string | undefined {
    // A list may have millions of items, so those that stay are not listed, but copied in runs.
    const pieces: string[] = []
    let copied = (origin?.at ?? 0) + 1
    let last: Member | undefined
    let member = origin && memberOf(origin)
    const copyTo = (end: number): void => {
      if (end > copied) pieces.push(slice((origin as Place).source, copied, end))
    }
    for (let index = 0; index < items.length; index++) {
      const text = this.written(plain(items[index], index), key, member)
      if (text !== undefined) {
        copyTo(member?.at ?? last?.end ?? 0)
        copied = member?.end ?? last?.end ?? copied
        pieces.push(member === undefined && index > 0 ? `,${text}` : text)
      }
      last = member ?? last
      member &&= memberOf(origin as Place, member)
    }
    if (origin !== undefined && member === undefined && pieces.length === 0) return undefined
    copyTo(last?.end ?? 0)
    return `[${pieces.join('')}${tailOf(last)}]`
  }

  private writtenObject(holder: Holder, origin: Place | undefined): string | undefined {
    const sent = membersAt(origin)
    const values = Object.keys(holder)
      .map((key): [string, unknown] => [key, plain(holder[key], key)])
      .filter(([, value]) => !isLeftOut(value))
    const tail = (): string => `${tailOf(sent.at(-1))}}`
    if (origin !== undefined && values.length === sent.length && values.every(([key], at) => key === sent[at]?.key)) {
      const texts = values.map(([key, value], at) => this.written(value, key, sent[at]))
      if (texts.every((text) => text === undefined)) return undefined
      return `{${sent.map((member, at) => around(member, texts[at])).join()}${tail()}`
    }
    const last = new Map(sent.map((member) => [member.key, member]))
    const texts = new Map(values.map(([key, value]) => [key, this.written(value, key, last.get(key))]))
    const keys = [...texts.keys()]
    const piece = (key: string): string => {
      const member = last.get(key)
      return member ? around(member, texts.get(key)) : `${utf8Bytes(JSON.stringify(key))}:${texts.get(key)}`
    }
    // An object cannot hold a key twice, and it sorts those that are numbers. Then the order is the one that was sent.
    if (last.size === sent.length && !sent.some(({ key }) => /^\d+$/.test(key))) {
      return `{${keys.map(piece).join()}${tail()}`
    }
    if (texts.size === last.size && keys.every((key) => texts.get(key) === undefined)) return undefined
    const stays = (one: Member): boolean =>
      texts.has(one.key) && (texts.get(one.key) === undefined || last.get(one.key) === one)
    const kept = sent.filter(stays).map((one) => around(one, texts.get(one.key)))
    return `{${[...kept, ...keys.filter((key) => !last.has(key)).map(piece)].join()}${tail()}`
  }
}

/** A member as it was sent, or with `text` as its value. */
const around = ({ source, from, at, end, to }: Member, text: string | undefined): string =>
  text === undefined ? slice(source, from, to) : slice(source, from, at) + text + slice(source, end, to)

/** The blanks before the closing bracket. */
function tailOf(last: Member | undefined): string {
  return last === undefined ? '' : slice(last.source, last.end, skipWhitespace(last.source.bytes, last.end))
}
