import { trimBlanks } from './bytes.js'

/** One field line. A list of them keeps order, case and repeats. */
export interface Field {
  readonly name: string
  /** The name in lower case. */
  readonly key: string
  readonly value: string
}

export const field = (name: string, value: string): Field => ({ name, key: name.toLowerCase(), value })

export const isFraming = (key: string): boolean => key === 'content-length' || key === 'transfer-encoding'

const letters = (text: string): string => text.replace(/[^a-z]+/gi, '').toLowerCase()

/** Whether a lenient parser could take this broken name for a framing field's. */
export const namesFraming = (name: string): boolean => /^(?:contentlength|transferencoding)$/.test(letters(name))

/** Whether a lenient parser could take this folded or colon-less line for a framing field. */
export const readsLikeFraming = (line: string): boolean => /^(?:contentlength|transferencoding)/.test(letters(line))

/** Fields that describe one connection: RFC 9110 7.6.1. */
export function isHopByHop(key: string): boolean {
  switch (key) {
    case 'connection':
    case 'keep-alive':
    case 'proxy-connection':
    case 'proxy-authorization':
    case 'te':
    case 'transfer-encoding':
    case 'upgrade':
      return true
    default:
      return false
  }
}

export function firstValue(fields: readonly Field[], key: string): string | undefined {
  for (const one of fields) if (one.key === key) return one.value
  return undefined
}

const NO_MEMBERS: readonly string[] = []

/** The members of a comma-separated field, over all its lines, in lower case. Empty members are kept. */
export function members(fields: readonly Field[], key: string): readonly string[] {
  let found: string[] | undefined
  for (const one of fields) {
    if (one.key !== key) continue
    found ??= []
    const value = one.value.toLowerCase()
    if (value.includes(',')) for (const member of value.split(',')) found.push(trimBlanks(member))
    else found.push(value)
  }
  return found ?? NO_MEMBERS
}

/** The members of `Connection`. A long list takes many times its bytes, so only what means something is kept. */
export function connectionOptions(fields: readonly Field[]): readonly string[] {
  const options = members(fields, 'connection')
  if (options.length <= 4) return options
  const named = new Set(options)
  return ['close', 'keep-alive', 'upgrade', ...fields.map(({ key }) => key)].filter((key) => named.delete(key))
}

/** Returns a test for the fields that stop at this hop, given the members of `Connection`. */
export function hopByHopTest(options: readonly string[]): (key: string) => boolean {
  if (options.every((option) => option === 'keep-alive' || option === 'close')) return isHopByHop
  const named = new Set(options)
  return (key) => isHopByHop(key) || named.has(key)
}

export const without = (fields: readonly Field[], key: string): Field[] => fields.filter((one) => one.key !== key)

/** Leaves exactly one field of this name, where the first one stood or else at the end. */
export function withField(fields: readonly Field[], name: string, value: string): Field[] {
  const key = name.toLowerCase()
  const first = fields.findIndex((one) => one.key === key)
  const rest = without(fields, key)
  rest.splice(first === -1 ? rest.length : first, 0, { name: fields[first]?.name ?? name, key, value })
  return rest
}

export const fieldLine = ({ name, value }: Field): string => `${name}: ${value}\r\n`
