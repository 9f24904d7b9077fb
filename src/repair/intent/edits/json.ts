// `request-params` in a JSON body. It descends only where the config names something, so the config bounds both the
// depth of the calls and how often a byte is read.
import { utf8Bytes } from '../../../http/bytes.js'
import { Edits } from '../../formats/edits.js'
import { firstToken, OPEN_ARRAY, OPEN_OBJECT, QUOTE, STRICT, skipWhitespace } from '../../formats/json.js'
import { closesNesting, keyText, nextToken, opensNesting, scalarAs, skipValue } from '../../formats/json-values.js'
import type { Context } from '../rule.js'
import { type EditOptions, type JsonType, perSetting } from './options.js'
import { hasInAnyCase } from './pairs.js'

const NULL_START = 'n'.charCodeAt(0)

/**
 * A value's place in the body: '' for the whole, then `.key` for each member and `[]` for each item. So `a.b` names the
 * member of `a`, and also a key with that dot in it, as `form-to-json` makes them.
 */
const placeOf = (name: string): string => (name.startsWith('[]') ? name : `.${name}`)
const parentOf = (place: string): string => place.slice(0, Math.max(0, place.lastIndexOf('.')))
const jsonText = (value: unknown): string => utf8Bytes(JSON.stringify(value))

interface Default {
  /** As the config has it. */
  readonly name: string
  readonly key: string
  /** The key and its value, as JSON. */
  readonly member: string
}

const planOf = perSetting(({ rename = {}, remove = [], types = {}, default: values = {} }) => {
  const defaults = new Map<string, Default[]>()
  for (const [name, value] of Object.entries(values)) {
    const parent = parentOf(placeOf(name))
    const key = placeOf(name).slice(parent.length + 1)
    const one = { name, key, member: `${jsonText(key)}:${jsonText(value)}` }
    if (!key.endsWith('[]')) defaults.set(parent, [...(defaults.get(parent) ?? []), one])
  }
  const places = [...Object.keys({ ...rename, ...types, ...values }), ...remove].map(placeOf)
  const waysTo = (place: string): string[] =>
    Array.from(place.matchAll(/\.|\[\]|$/g), ({ index }) => place.slice(0, index))
  const lastKeys = [...Object.entries(rename).flat(), ...Object.keys(values)].map((name) => name.split('.').at(-1))
  return {
    renames: new Map(Object.entries(rename).map(([old, name]) => [placeOf(old), name])),
    removed: new Set(remove.map(placeOf)),
    types: new Map(Object.entries(types).map(([name, type]) => [placeOf(name), type])),
    defaults,
    /** The places that are named, and those on the way to them. */
    visited: new Set(places.flatMap(waysTo)),
    /** In lower case, the keys that can stand in the way of a rename or a default. */
    rivals: new Set([...lastKeys, ...Object.entries(rename).flat()].map((key) => key?.toLowerCase())),
  }
})

/** Thrown when the edit has added more than twice `limits.bufferedBody`. */
class Overgrown {}

class JsonEdit {
  readonly edits: Edits
  private readonly plan: ReturnType<typeof planOf>
  private growth = 0

  constructor(
    private readonly json: Buffer,
    private readonly inQuery: ReadonlySet<string>,
    options: EditOptions,
    private readonly context: Context,
  ) {
    this.edits = new Edits(json)
    this.plan = planOf(options)
  }

  /** Edits the value at `start`, and returns where it ends. `sent` is its place before any rename. */
  value(start: number, place: string, sent: string): number {
    const { json, plan } = this
    if (!plan.visited.has(place) && !plan.visited.has(sent)) return skipValue(json, start)
    // null is a value of every type.
    const type = json[start] === NULL_START ? undefined : plan.types.get(place)
    // An empty text may mean no item, or one that is empty.
    if (type === 'array' && json[start] === QUOTE && json[start + 1] === QUOTE) this.context.skip('other-type')
    else if (type === 'array' && json[start] !== OPEN_ARRAY) {
      this.write(start, start, '[', place)
      const end = this.value(start, `${place}[]`, `${sent}[]`)
      this.write(end, end, ']', place)
      return end
    }
    if (type !== undefined && type !== 'array') this.convert(start, type, place)
    if (json[start] === OPEN_OBJECT) return this.object(start, place, sent)
    if (json[start] !== OPEN_ARRAY) return skipValue(json, start)
    const [item, sentItem] = [`${place}[]`, `${sent}[]`]
    let at = skipWhitespace(json, start + 1)
    while (!closesNesting(json[at])) at = nextToken(json, this.value(at, item, sentItem))
    return at + 1
  }

  private convert(start: number, type: Exclude<JsonType, 'array'>, place: string): void {
    const { json } = this
    const text = opensNesting(json[start]) ? undefined : json.toString('latin1', start, skipValue(json, start))
    const converted = text && scalarAs(type, text)
    if (text === undefined || converted === undefined) this.context.skip('other-type')
    else if (converted !== text) this.write(start, start + text.length, converted, place)
  }

  private object(start: number, place: string, sent: string): number {
    const { json, plan } = this
    const first = skipWhitespace(json, start + 1)
    const keys = plan.rivals.size === 0 ? [] : this.rivalKeys(first)
    const renames = this.renamesAmong(keys, place, sent)
    let at = first
    /** Where the last member ends, whether it stays or not. */
    let end = start + 1
    let keptOne = false
    while (!closesNesting(json[at])) {
      const keyEnd = STRICT.keyEnd(json, at)
      const sentKey = keyText(json, at, keyEnd)
      const key = renames?.get(sentKey) ?? sentKey
      const member = `${place}.${key}`
      const sentMember = key === sentKey && sent === place ? member : `${sent}.${sentKey}`
      const valueStart = nextToken(json, keyEnd)
      if (plan.removed.has(member)) {
        const before = end
        end = skipValue(json, valueStart)
        // One comma goes with the member: the one before it, or at the start the one behind it.
        const next = nextToken(json, end)
        if (keptOne) this.write(before, end, '', member)
        else this.write(at, closesNesting(json[next]) ? end : next, '', member)
      } else {
        if (key !== sentKey) this.write(at, keyEnd, jsonText(key), sentMember)
        end = this.value(valueStart, member, sentMember)
        keptOne = true
      }
      at = nextToken(json, end)
    }
    const kept = keys.map((key) => renames?.get(key) ?? key).filter((key) => !plan.removed.has(`${place}.${key}`))
    this.addDefaults(end, keptOne, kept, place)
    return at + 1
  }

  /** The keys of one object that a rename or a default has to know of. A few spellings of each tell all. */
  private rivalKeys(first: number): string[] {
    const { json, plan } = this
    const keys: string[] = []
    for (let at = first; !closesNesting(json[at]); ) {
      const end = STRICT.keyEnd(json, at)
      const key = keyText(json, at, end)
      if (plan.rivals.has(key.toLowerCase()) && !keys.includes(key)) keys.push(key)
      if (keys.length > 8 * plan.rivals.size) throw new Overgrown()
      at = nextToken(json, skipValue(json, nextToken(json, end)))
    }
    return keys
  }

  /** The new name of each key that gets one. */
  private renamesAmong(keys: readonly string[], place: string, sent: string): Map<string, string> | undefined {
    let renames: Map<string, string> | undefined
    for (const old of keys) {
      const name = this.plan.renames.get(`${sent}.${old}`) ?? this.plan.renames.get(`${place}.${old}`)
      if (name === undefined) continue
      const parent = [place, sent].find((one) => one !== '' && placeOf(name).startsWith(`${one}.`))
      const key = parent === undefined ? name : placeOf(name).slice(parent.length + 1)
      const others = [...keys.filter((one) => one !== old), ...(renames?.values() ?? [])]
      if (/\.|\[\]/.test(key)) this.context.skip('other-object')
      else if (hasInAnyCase(others, key)) this.context.skip('name-taken')
      else if (key !== old) renames = (renames ?? new Map()).set(old, key)
    }
    return renames
  }

  private addDefaults(end: number, hasMembers: boolean, keys: readonly string[], place: string): void {
    let comma = hasMembers ? ',' : ''
    for (const { name, key, member } of this.plan.defaults.get(place) ?? []) {
      if (keys.includes(key) || this.inQuery.has(name)) continue
      if (hasInAnyCase(keys, key) || hasInAnyCase(this.inQuery, name)) this.context.skip('name-taken')
      else {
        this.write(end, end, comma + member, placeOf(name))
        comma = ','
      }
    }
  }

  private write(start: number, end: number, text: string, place: string): void {
    const { context, edits } = this
    this.growth += text.length - (end - start)
    if (this.growth > 2 * context.limits.bufferedBody) throw new Overgrown()
    context.spend(text.length)
    edits.replace(start, end, text)
    if (edits.replacements <= 100) context.note(utf8Bytes(place.replace(/^\./, '')))
  }
}

/** Valid JSON after the edit, or the very same buffer. A name in `inQuery` was sent there, and gets no default. */
export function editJson(json: Buffer, inQuery: ReadonlySet<string>, options: EditOptions, context: Context): Buffer {
  const edit = new JsonEdit(json, inQuery, options, context)
  try {
    edit.value(firstToken(json), '', '')
    return edit.edits.result()
  } catch (thrown) {
    if (!(thrown instanceof Overgrown)) throw thrown
    return context.skip('too-large') ?? json
  }
}
