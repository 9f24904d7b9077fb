// A query or a form for a script. The params that it leaves alone keep their bytes.
import { escapeChar } from '../../../http/bytes.js'
import { check } from '../plugins/call.js'

/** The text of a value. The standard classes would send "undefined", "null" or "[object Object]" to the server. */
export function textOf(value: unknown): string {
  check(value !== undefined && value !== null, `a value of ${value}`)
  const text = `${value}`
  check(typeof value !== 'object' || !text.includes('[object Object]'), 'a value of an object; use JSON.stringify')
  return text
}

export function pairsOf(given: object): [string, string][] {
  const pairs = Symbol.iterator in given ? [...(given as Iterable<unknown[]>)] : Object.entries(given)
  return pairs.map((pair) => {
    check(Array.isArray(pair), 'a list that is not of [name, value]')
    return [textOf(pair[0]), textOf(pair[1])]
  })
}

/** The script's `URLSearchParams`. */
export class Params extends URLSearchParams {
  constructor(given: unknown = '') {
    super(typeof given === 'object' && given !== null ? pairsOf(given) : `${given ?? ''}`)
  }

  override set(name: string, value: string): void {
    super.set(name, textOf(value))
  }

  override append(name: string, value: string): void {
    super.append(name, textOf(value))
  }
}

/** `sent` has one byte per character. The `&` keeps a `?` at its start from being dropped. */
export const readParams = (sent: string): Params => new Params(`&${sent.replace(/[\x80-\xff]/g, escapeChar)}`)

const encoded = (text: string): string => `${new URLSearchParams([['', text]])}`.slice(1)

/** The very same text as `sent`, if the params are the same. */
export function writeParams(params: URLSearchParams, sent = ''): string {
  const before = [...readParams(sent)]
  const after = [...params]
  const isSame = ([name, value]: [string, string], at: number): boolean =>
    name === before[at]?.[0] && value === before[at][1]
  if (after.length === before.length && after.every(isSame)) return sent
  const pieces = sent.split('&').filter((piece) => piece !== '')
  const keyOf = ([name, value]: [string, string]): string => `${name.length} ${name}${value}`
  const unused = new Map<string, string[]>()
  const names = new Map<string, string>()
  for (let at = before.length - 1; at >= 0; at--) {
    const [pair, piece] = [before[at] as [string, string], pieces[at] as string]
    const key = keyOf(pair)
    if (unused.get(key)?.push(piece) === undefined) unused.set(key, [piece])
    names.set(pair[0], piece.split('=', 1)[0] as string)
  }
  const written = (pair: [string, string]): string =>
    unused.get(keyOf(pair))?.pop() ?? `${names.get(pair[0]) ?? encoded(pair[0])}=${encoded(pair[1])}`
  return after.map(written).join('&')
}
