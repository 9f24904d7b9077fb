// JSON for a script. It is read into plain values, and written back around the bytes of all that has stayed the same.
// A library that keeps digits would still lose the spaces, the escapes and the order of keys such as "2" and "1".
import { types } from 'node:util'
import { utf8Bytes } from '../../../http/bytes.js'
import { firstToken, OPEN_ARRAY, OPEN_OBJECT, QUOTE, STRICT, skipWhitespace } from '../../formats/json.js'
import { closesNesting, keyText, nextToken, opensNesting } from '../../formats/json-values.js'
import { check } from '../plugins/call.js'
import { isNumber, type JsonSource, LongNumber, Numbers, startsNumber } from './numbers.js'

type Holder = Record<string, unknown>
type Replacer = (this: unknown, key: string, value: unknown) => unknown

/** Where a value starts. */
interface Place {
  readonly source: JsonSource
  readonly at: number
}

/** A member of an object, or an item of an array. It has the blanks from `from` and up to `to`. */
interface Member extends Place {
  readonly key: string
  readonly from: number
  readonly end: number
  readonly to: number
}

const isObject = (value: unknown): value is Holder =>
  typeof value === 'object' && value !== null && !(value instanceof LongNumber)
const isLeftOut = (value: unknown): boolean => ['undefined', 'function', 'symbol'].includes(typeof value)
const slice = ({ bytes }: JsonSource, start: number, end?: number): string => bytes.toString('latin1', start, end)
const endOf = ({ bytes, marks }: JsonSource, at: number): number =>
  opensNesting(bytes[at]) ? (marks[at] as number) : STRICT.scalarEnd(bytes, at)

function put(holder: Holder, key: string, value: unknown): void {
  if (key !== '__proto__') holder[key] = value
  else Object.defineProperty(holder, key, { value, writable: true, enumerable: true, configurable: true })
}

function membersAt({ source, at: open }: Place): Member[] {
  const { bytes } = source
  const members: Member[] = []
  for (let from = open + 1, at = skipWhitespace(bytes, from); !closesNesting(bytes[at]); ) {
    let key = ''
    if (bytes[open] === OPEN_OBJECT) {
      const keyEnd = STRICT.keyEnd(bytes, at)
      key = keyText(bytes, at, keyEnd)
      at = nextToken(bytes, keyEnd)
    }
    const end = endOf(source, at)
    const to = skipWhitespace(bytes, end)
    members.push({ source, key, from, at, end, to: closesNesting(bytes[to]) ? end : to })
    from = to + 1
    at = nextToken(bytes, end)
  }
  return members
}

/** What `JSON.stringify` would write in the value's place. It throws where that would silently be null or {}. */
function plain(value: unknown, key: string): unknown {
  if (!isObject(value)) return value
  check(!types.isDate(value) || !Number.isNaN(value.getTime()), 'an invalid Date in JSON')
  if (typeof value.toJSON === 'function') return value.toJSON(key)
  if (types.isBoxedPrimitive(value)) return value.valueOf()
  check(Array.isArray(value) || !(Symbol.iterator in value), 'JSON of a Map, a Set or params; use Object.fromEntries')
  return value
}

function whole(value: unknown): unknown {
  check(!isLeftOut(value), `JSON of a ${typeof value}`)
  return plain(value, '')
}

/** The JSON of one call of a script. */
export class ScriptJson {
  private readonly numbers: Numbers
  /** Where each object and array was read, so that it keeps its bytes when it is moved. */
  private readonly origins = new Map<object, Place>()

  constructor(
    private readonly realm: typeof globalThis,
    code: string,
  ) {
    this.numbers = new Numbers(code)
  }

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

  /** The script's `JSON.parse`, for a text that is valid. */
  parse(text: string, reviver?: Replacer): unknown {
    const { value } = this.read(Buffer.from(text))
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

  /** The script's `structuredClone`. Node's would round a `LongNumber`. */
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
    this.origins.set(made, { source, at: start })
    return made
  }

  private scalarAt(source: JsonSource, at: number): unknown {
    const { bytes } = source
    const end = endOf(source, at)
    if (bytes[at] === QUOTE) return keyText(bytes, at, end)
    const text = slice(source, at, end)
    return startsNumber(bytes[at]) ? this.numbers.read(text) : JSON.parse(text)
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
    const sent = origin === undefined ? [] : membersAt(origin)
    const texts = Array.from(items, (item, index) => this.written(plain(item, `${index}`), key, sent[index]))
    if (origin !== undefined && texts.length === sent.length && texts.every((one) => one === undefined))
      return undefined
    const pieces = texts.map((text, index) => (sent[index] === undefined ? text : around(sent[index], text)))
    return `[${pieces.join()}${tailOf(sent)}]`
  }

  private writtenObject(holder: Holder, origin: Place | undefined): string | undefined {
    const sent = origin === undefined ? [] : membersAt(origin)
    const last = new Map(sent.map((member) => [member.key, member]))
    const texts = new Map<string, string | undefined>()
    let same = origin !== undefined
    for (const key of Object.keys(holder)) {
      const value = plain(holder[key], key)
      if (isLeftOut(value)) continue
      const text = this.written(value, key, last.get(key))
      same &&= text === undefined && key === sent[texts.size]?.key
      texts.set(key, text)
    }
    if (same && texts.size === sent.length) return undefined
    const piece = (key: string): string => {
      const member = last.get(key)
      return member ? around(member, texts.get(key)) : `${utf8Bytes(JSON.stringify(key))}:${texts.get(key)}`
    }
    const keys = [...texts.keys()]
    // An object cannot hold a key twice, and it sorts those that are numbers. Then the order is the one that was sent.
    if (last.size === sent.length && !sent.some(({ key }) => /^\d+$/.test(key))) {
      return `{${keys.map(piece).join()}${tailOf(sent)}}`
    }
    if (texts.size === last.size && keys.every((key) => texts.get(key) === undefined)) return undefined
    const stays = (one: Member): boolean =>
      texts.has(one.key) && (texts.get(one.key) === undefined || last.get(one.key) === one)
    const kept = sent.filter(stays).map((one) => around(one, texts.get(one.key)))
    return `{${[...kept, ...keys.filter((key) => !last.has(key)).map(piece)].join()}${tailOf(sent)}}`
  }
}

/** A member as it was sent, or with `text` as its value. */
const around = ({ source, from, at, end, to }: Member, text: string | undefined): string =>
  text === undefined ? slice(source, from, to) : slice(source, from, at) + text + slice(source, end, to)

/** The blanks before the closing bracket. */
function tailOf(members: readonly Member[]): string {
  const last = members.at(-1)
  return last === undefined ? '' : slice(last.source, last.end, skipWhitespace(last.source.bytes, last.end))
}
