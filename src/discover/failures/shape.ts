// The shape of a request: its names and types, and none of its values.
import { byteTable } from '../../http/bytes.js'
import { isHopByHop } from '../../http/fields.js'
import { isKeepableKey, isShowableName, namesMap } from '../../mask/showable.js'
import { scalarAs } from '../../repair/formats/json-values.js'
import { bodyTypeOf, contentTypes, essenceOf } from '../../repair/formats/media-type.js'
import { isForm, Pairs } from '../../repair/formats/pairs.js'
import { queryBytes } from '../../repair/intent/params.js'
import type { Sample } from '../../repair/intent/rule.js'
import { detach } from '../../text/printable.js'

export type ValueType = 'string' | 'number' | 'boolean' | 'array' | 'object' | 'null'

/**
 * One thing that a request has, as its kind and a name: `header X-Api-Key`, `body items[].qty`. A param of a JSON
 * body has a second trait for its type, as in `number items[].qty`. `unread body` says that more may be there.
 */
export type Trait = `${TraitKind} ${string}`
export type TraitKind = 'content-type' | 'coding' | 'header' | 'query' | 'body' | 'unread' | 'looks' | ValueType

/** Whatever gave it away, which may be a value, such as the scheme of Authorization. */
export const SIGNED: Trait = 'looks signed'

/** The value of a query's or form's param holds a mark that may separate the items of a list. */
export const listIn = (name: string): Trait => `looks list ${name}`
const SEPARATOR = /[,;|+ ]|%(?:2C|3B|7C|20|5B)/i

/** The value of a JSON param has another type, and `request-params` could give it this one: "3" can, "3 pcs" cannot. */
export const convertsTo = (type: string, name: string): Trait => `looks ${type} ${name}`
/** The types that only some values can be given. */
export const STRICT_TYPES = ['number', 'boolean'] as const

/** Stands for keys that are data. */
export const ANY_KEY = '*'

/** These bound the time of a look, and the size of a shape. */
const MOST = { header: 24, query: 24, body: 40 }
const MOST_VALUES = 300
const MOST_DEPTH = 4
const ITEMS_READ = 3
const NAME_LIMIT = 100
/** Parsing JSON costs by its values, and each of those follows one of these marks. */
const MARKS = byteTable((char) => '{[,'.includes(char))
const MOST_MARKS = 1000

/** Fields that every request has, or that say what its library, its browser or a proxy on its way is like. */
const INCIDENTAL =
  /^(?:host|user-agent|content-(?:type|length|encoding)|accept-(?:encoding|language|charset)|cache-control|pragma|dnt|priority|expect|upgrade-insecure-requests|via|forwarded|x-real-ip|baggage|trace(?:parent|state)|sentry-trace|(?:sec|cf|postel|x-forwarded|x-b3|x-amzn|x-envoy|x-datadog)-.*)$/
const MEDIA_TYPE = /^[a-z]{1,16}\/[a-z\d.+-]{1,64}$/
const CODING = /^(?:(?:x-)?gzip|deflate|br|zstd|compress)$/
const PART_NAME = /\ncontent-disposition: ?form-data; ?name="([^"\r\n]{0,100})"/gi

const titleCase = (key: string): string => key.replace(/\b[a-z]/g, (letter) => letter.toUpperCase())
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

/** A form's name, with the keys in `user[address][zip]` and `user.name` judged one by one. */
function keptName(name: string): string {
  let parent = ''
  return name.slice(0, NAME_LIMIT).replace(/[^.[\]]+/g, (key, at) => {
    const isData = name.includes('@') || !isKeepableKey(key) || namesMap(parent)
    parent = key
    if (/^\d+$/.test(key) && name[at - 1] === '[') return ''
    return isData ? ANY_KEY : key
  })
}

/** An object is a map if its name says so and its values are of one type, or if they are all the same record. */
function isMap(name: string, values: readonly unknown[]): boolean {
  const isAlike = (describe: (value: unknown) => string): boolean => new Set(values.map(describe)).size === 1
  if (namesMap(name)) return isAlike((value) => typeof value)
  const keysOf = (value: unknown): string =>
    Object.keys(value as object)
      .slice(0, MOST.body)
      .join()
  return values.length > 1 && values.every(isObject) && isAlike(keysOf)
}

class ShapeReader {
  readonly traits = new Set<Trait>()
  private readonly room = { ...MOST }
  private values = 0

  add(kind: TraitKind, name: string): void {
    this.traits.add(`${kind} ${name}`)
  }

  /** Returns whether there was room for it. */
  addName(place: keyof typeof MOST, name: string): boolean {
    const fits = name.length <= NAME_LIMIT && (this.traits.has(`${place} ${name}`) || this.room[place]-- > 0)
    if (fits) this.add(place, name)
    else this.add('unread', place)
    return fits
  }

  private hasTime(place: 'query' | 'body', valuesRead: number): boolean {
    if (valuesRead >= MOST_VALUES) this.add('unread', place)
    return valuesRead < MOST_VALUES
  }

  pairs(place: 'query' | 'body', bytes: Buffer): void {
    const pairs = new Pairs(bytes)
    for (let count = 0; pairs.next(); count++) {
      if (!this.hasTime(place, count)) return
      // What stands alone, or before base64's padding, is a value.
      if (!pairs.isPair || pairs.equals - pairs.start > NAME_LIMIT || bytes[pairs.equals + 1] === 0x3d) continue
      const name = keptName(pairs.name)
      if (!this.addName(place, name)) return
      if (SEPARATOR.test(bytes.toString('latin1', pairs.valueStart, pairs.end))) this.traits.add(listIn(name))
    }
  }

  /** `key` is the last one in `name`. */
  json(value: unknown, name: string, key: string, depth: number): void {
    if (!this.hasTime('body', this.values++)) return
    if (name !== '' && !this.addName('body', name)) return
    if (name !== '')
      this.add(value === null ? 'null' : Array.isArray(value) ? 'array' : (typeof value as ValueType), name)
    if (typeof value === 'number' || (typeof value === 'string' && value.length <= NAME_LIMIT)) {
      for (const type of STRICT_TYPES) {
        if (typeof value !== type && scalarAs(type, JSON.stringify(value))) this.traits.add(convertsTo(type, name))
      }
    }
    if (depth === MOST_DEPTH) return
    if (Array.isArray(value)) {
      for (const item of value.slice(0, ITEMS_READ)) this.json(item, `${name}[]`, '', depth + 1)
    } else if (isObject(value)) {
      const keys = Object.keys(value)
      if (keys.length > MOST.body) this.add('unread', 'body')
      const read = keys.slice(0, MOST.body)
      // One key that is plainly data gives the others away.
      const isData = keys.length > MOST.body || !read.every((one) => isKeepableKey(one) || depth === 0)
      const hasDataKeys =
        (isData && depth > 0) ||
        isMap(
          key,
          read.map((one) => value[one]),
        )
      for (const one of hasDataKeys ? read.slice(0, ITEMS_READ) : read) {
        const kept = hasDataKeys || !isKeepableKey(one) ? ANY_KEY : one
        this.json(value[one], name === '' ? kept : `${name}.${kept}`, kept, depth + 1)
      }
    }
  }

  body({ fields, body, whole }: Sample): void {
    const { kind, codings } = bodyTypeOf(fields)
    const isReadable = whole && codings.length === 0 && body.length > 0
    if (isReadable && kind === 'form' && isForm(body)) this.pairs('body', body)
    else if (isReadable && kind === 'multipart') {
      for (const [, name = ''] of body.toString('latin1').matchAll(PART_NAME)) {
        if (!this.hasTime('body', this.values++) || !this.addName('body', keptName(name))) return
      }
    } else {
      const value = isReadable && kind === 'json' ? parsed(body) : undefined
      if (value === undefined) this.add('unread', 'body')
      else this.json(value, '', '', 0)
    }
  }
}

function parsed(json: Buffer): unknown {
  let marks = 0
  for (let at = 0; at < json.length; at++) if (MARKS[json[at] as number] && ++marks > MOST_MARKS) return undefined
  try {
    return JSON.parse(json.toString())
  } catch {
    return undefined
  }
}

export function traitsOf(sample: Sample): Trait[] {
  const { target, fields, framing } = sample
  const reader = new ShapeReader()
  for (const { key } of fields.slice(0, MOST_VALUES)) {
    if (isKeepableKey(key) && !INCIDENTAL.test(key) && !isHopByHop(key)) reader.addName('header', titleCase(key))
  }
  reader.pairs('query', queryBytes(target))
  if (framing !== 0) {
    const type = essenceOf(contentTypes(fields)[0] ?? '')
    const isPlain = MEDIA_TYPE.test(type) && isShowableName(type.replace(/[/+]/g, '.'))
    reader.add('content-type', isPlain ? type : type === '' ? 'none' : 'invalid')
    const coding = bodyTypeOf(fields).codings[0]
    if (coding !== undefined) reader.add('coding', CODING.test(coding) ? coding : 'unknown')
    if (framing === 'chunked') reader.add('coding', 'chunked')
    reader.body(sample)
  }
  return Array.from(reader.traits, detach) as Trait[]
}
