// What `request-headers` and `answer-headers` share: their options, the checks of those, and the editing of fields.
import { isToken, trimBlanks, utf8Bytes } from '../../../http/bytes.js'
import { type Field, field, isFraming, isHopByHop, members, withField, without } from '../../../http/fields.js'
import type { Option } from '../rule.js'
import { type EditOptions, faultAt, type OptionFault, perSetting } from './options.js'

export const FIELD_OPTIONS = {
  set: {
    type: 'values',
    describe: 'Fields that get this value, whether they were there or not.',
    example: '{ Cache-Control: no-cache }',
    optional: true,
  },
  default: {
    type: 'values',
    describe: 'Fields that are added where they are absent.',
    example: '{ Cache-Control: no-cache }',
    optional: true,
  },
  remove: { type: 'list', describe: 'Fields that are dropped.', example: '[Cache-Control]', optional: true },
} as const satisfies Record<string, Option>

/** WSGI and CGI servers read `_` as `-`, so to them both spellings are one field. */
export const hyphenated = (name: string): string => name.replaceAll('_', '-')

const FORWARDING = /^(?:forwarded|x-forwarded-.*|x-real-ip|script-name|path-info)$/

function nameFault(name: string): string | undefined {
  if (!isToken(name)) return 'is no name of a header, which has no blank, colon or other separator'
  const key = hyphenated(name.toLowerCase())
  const subject = `${name} is protected${name.includes('_') ? `, as servers read it as ${hyphenated(name)}` : ''}`
  if (isFraming(key) || key === 'trailer') return `${subject}: it is a framing header, which Postel writes itself`
  if (isHopByHop(key) || key === 'expect') return `${subject}: it is a hop-by-hop header, which ends at Postel`
  if (FORWARDING.test(key)) return `${subject}: it is a forwarding header, which trustedProxies decides on`
  return key.startsWith('postel-') ? `${subject}: it is one of Postel's own headers` : undefined
}

/** Whether Postel alone writes the field of this name. */
export const isProtected = (name: string): boolean => isToken(name) && nameFault(name) !== undefined

function valueFault(value: unknown): string | undefined {
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return undefined
  if (typeof value !== 'string') return 'the value of a header must be text; put it in quotes'
  return /[\0-\b\n-\x1f\x7f]/.test(value)
    ? 'the value cannot be in a header: it has a line break or another control character'
    : undefined
}

/** Each field that the options name, with its place in them. A new name comes last. */
export function namedFields(options: EditOptions): { name: string; at: OptionFault['at']; isNew?: true }[] {
  const keysOf = (option: 'set' | 'default' | 'rename') =>
    Object.keys(options[option] ?? {}).map((name) => ({ name, at: [option, name] }))
  return [
    ...keysOf('set'),
    ...keysOf('default'),
    ...keysOf('rename'),
    ...(options.remove ?? []).map((name, index) => ({ name, at: ['remove', index] })),
    ...Object.entries(options.rename ?? {}).map(([old, name]) => ({ name, at: ['rename', old], isNew: true as const })),
  ]
}

export function fieldEditFaults(options: EditOptions): OptionFault[] {
  const named = namedFields(options)
  const repeats = named.flatMap(({ name, at }, index) => {
    const isSame = (other: (typeof named)[number]): boolean =>
      other.at[0] === at[0] && other.name.toLowerCase() === name.toLowerCase()
    const isRepeat = at[0] !== 'remove' && !named[index]?.isNew && named.slice(0, index).some(isSame)
    return faultAt(isRepeat ? 'is named twice, since case means nothing in the name of a header' : undefined, ...at)
  })
  const values = (['set', 'default'] as const).flatMap((option) =>
    Object.entries(options[option] ?? {}).flatMap(([name, value]) => faultAt(valueFault(value), option, name)),
  )
  return [...named.flatMap(({ name, at }) => faultAt(nameFault(name), ...at)), ...repeats, ...values]
}

const fieldsOf = (values: EditOptions['set'] = {}): Field[] =>
  Object.entries(values).map(([name, value]) => field(name, trimBlanks(utf8Bytes(`${value}`))))

const planOf = perSetting((options) => ({
  set: fieldsOf(options.set),
  defaults: fieldsOf(options.default),
  removed: (options.remove ?? []).map((name) => name.toLowerCase()),
}))

/** A field with `_` for `-` reaches a WSGI application under the same name, joined to the value that an edit writes. */
export const goesBy = (one: Field, key: string): boolean =>
  one.key === key || (one.key.includes('_') && hyphenated(one.key) === key)

function withSet(fields: readonly Field[], wanted: Field): Field[] {
  const first = fields.findIndex((one) => goesBy(one, wanted.key))
  const rest = fields.filter((one) => !goesBy(one, wanted.key))
  const sent = fields[first]
  const isRight = sent?.key === wanted.key && sent.value === wanted.value
  rest.splice(first === -1 ? rest.length : first, 0, isRight ? sent : wanted)
  return rest
}

/** The fields after `remove`, `set` and `default`, in that order. Those that stay are the very same objects. */
export function editFields(sent: readonly Field[], options: EditOptions): Field[] {
  const { set, defaults, removed } = planOf(options)
  const kept = sent.filter((one) => !removed.some((key) => goesBy(one, key)))
  const fields = set.reduce(withSet, kept)
  return [...fields, ...defaults.filter(({ key }) => !fields.some((one) => goesBy(one, key)))]
}

/** A field that `Connection` names is not forwarded. That holds for what the client sent, and not for what we write. */
export function withoutVetoes(fields: readonly Field[], written: readonly string[]): readonly Field[] {
  const named = members(fields, 'connection')
  const vetoed = written.filter((key) => named.includes(key))
  if (vetoed.length === 0) return fields
  const others = named.filter((key) => !vetoed.includes(key)).join(', ')
  const kept = fields.filter(({ key }) => !vetoed.includes(key))
  return others === '' ? without(kept, 'connection') : withField(kept, 'Connection', others)
}

export const areSameFields = (a: readonly Field[], b: readonly Field[]): boolean =>
  a.length === b.length && a.every(({ name, value }, index) => name === b[index]?.name && value === b[index].value)
