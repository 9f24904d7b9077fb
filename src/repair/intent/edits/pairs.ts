// `request-params` in a query or form, where a name such as `items[].qty` is taken letter for letter.
import { ByteWriter } from '../../../http/byte-writer.js'
import { escapeUtf8 } from '../../../http/bytes.js'
import { AMPERSAND, Pairs } from '../../formats/pairs.js'
import type { Context } from '../rule.js'
import { type EditOptions, perSetting } from './options.js'

/** Nothing is left that could end a name or a value. */
const escaped = (text: string): string => text.replace(/[^\w.~-]+/g, escapeUtf8)

const planOf = perSetting(({ rename = {}, remove = [], default: defaults = {} }) => ({
  renames: new Map(Object.entries(rename)),
  removed: new Set(remove),
  // A list, a mapping, null and a member of each item have a meaning in JSON alone.
  defaults: Object.entries(defaults).filter(([name, value]) => typeof value !== 'object' && !name.includes('[].')),
  named: new Set([...Object.entries(rename).flat(), ...remove, ...Object.keys(defaults)]),
  /** In lower case, the names that the edit writes. */
  written: new Set([...Object.values(rename), ...Object.keys(defaults)].map((name) => name.toLowerCase())),
}))

export const writesBeyondAscii = perSetting(({ rename = {}, default: defaults }) =>
  /[^\0-\x7f]/.test(JSON.stringify([Object.values(rename), defaults])),
)

/** The names that the edit speaks of and the request has, and what becomes of them. */
export interface Present {
  /** Each name as it was sent, with the name that it gets. */
  readonly names: ReadonlyMap<string, string>
  /** The names that are there after `rename` and `remove`, with another spelling of each that the edit writes. */
  readonly after: ReadonlySet<string>
}

/** Go and .NET match names in any case, so a second spelling would override the client's value. */
export const hasInAnyCase = (names: Iterable<string>, name: string): boolean =>
  [...names].some((one) => one.toLowerCase() === name.toLowerCase())

export function namesAmong(sources: readonly Buffer[], options: EditOptions): Present {
  const { renames, removed, named, written } = planOf(options)
  const names = new Map<string, string>()
  const respelled = new Map<string, string>()
  for (const bytes of sources) {
    for (const pair = new Pairs(bytes); named.size > 0 && pair.next(); ) {
      const { name } = pair
      if (named.has(name)) names.set(name, name)
      else if (written.has(name.toLowerCase())) respelled.set(name.toLowerCase(), name)
    }
  }
  const taken = new Set(names.keys())
  for (const [old, name] of renames) {
    if (!names.has(old) || taken.has(name) || respelled.has(name.toLowerCase())) continue
    names.set(old, name)
    taken.add(name)
  }
  return { names, after: new Set([...names.values(), ...respelled.values()].filter((name) => !removed.has(name))) }
}

/** The pairs after `rename` and `remove`, or the very same buffer if there was nothing to do. */
export function editPairs(bytes: Buffer, { names }: Present, options: EditOptions, context: Context): Buffer {
  const { renames, removed } = planOf(options)
  if (![...names.keys()].some((name) => renames.has(name) || removed.has(name))) return bytes
  const pair = new Pairs(bytes)
  let keptOne = false
  let growth = 0
  while (pair.next()) {
    const sent = pair.name
    const name = names.get(sent)
    if (name === sent && renames.has(sent)) context.skip('name-taken')
    if (name !== undefined && removed.has(name)) {
      // One `&` goes with the pair: the one before it, or at the start the one behind it.
      if (keptOne) pair.replace(pair.start - 1, pair.end, '')
      else pair.replace(pair.start, Math.min(pair.end + 1, bytes.length), '')
      context.note(sent)
      continue
    }
    keptOne = true
    if (name === undefined || name === sent) continue
    const written = escaped(name)
    growth += written.length - (pair.equals - pair.start)
    if (growth > 2 * context.limits.bufferedBody) return context.skip('too-large') ?? bytes
    context.spend(written.length)
    pair.replace(pair.start, pair.equals, written)
    context.note(sent)
  }
  return pair.result()
}

export function withDefaults(bytes: Buffer, { after }: Present, options: EditOptions, context: Context): Buffer {
  const unsent = planOf(options).defaults.filter(([name]) => !after.has(name))
  const absent = unsent.filter(([name]) => !hasInAnyCase(after, name))
  if (absent.length < unsent.length) context.skip('name-taken')
  if (absent.length === 0) return bytes
  for (const [name] of absent) context.note(name)
  const output = new ByteWriter()
  output.bytes(bytes)
  if (bytes.length > 0 && bytes.at(-1) !== AMPERSAND) output.text('&')
  output.text(absent.map(([name, value]) => `${escaped(name)}=${escaped(`${value}`)}`).join('&'))
  return output.result()
}
