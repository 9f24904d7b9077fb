// A query or a form for a script. The params that it leaves alone keep their bytes.
import { escapeChar } from '../../../http/bytes.js'
import { check } from '../plugins/call.js'

/** The text of a value. The standard classes would send "undefined", "null" or "[object Object]" to the server. */
export function textOf(value: unknown): string {
  check(value !== undefined && value !== null, `a value of ${value}`)
  const text = `${value}`
  check(typeof value !== 'object' || !text.includes('[object Object]'), 'a value of an object; use JSON.stringify')
  check(text.isWellFormed(), 'a text that is cut inside a character')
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
export function readParams(sent: string): Params {
  // For each name with no `=`, Node 24 would search all the rest for one.
  return new Params(`&${sent.replace(/[\x80-\xff]/g, escapeChar)}`.replace(/&[^&=]+(?=&|$)/g, '$&='))
}

const encoded = (text: string): string => `${new URLSearchParams([['', text]])}`.slice(1)

/** `query.a = 1` would silently do nothing. */
export function checkNoProperties(view: object): void {
  check(Object.keys(view).length === 0, 'a property on query, form or headers; use set(name, value)')
}

/** Names and values in turn. A form may have millions, and an array for each pair would take many times their size. */
export function flatten(params: URLSearchParams): string[] {
  const flat: string[] = []
  params.forEach((value, name) => {
    flat.push(name, value)
  })
  return flat
}

/** Where so many pairs end, counted from `start`. */
function afterPairs(sent: string, start: number, count: number): number {
  const pair = /[^&]+/g
  pair.lastIndex = start
  for (let left = count; left > 0; left--) pair.test(sent)
  return pair.lastIndex
}

/** The very same text as `sent`, if the params are the same. `before` is what was read from it. */
export function writeParams(params: URLSearchParams, sent = '', before = flatten(readParams(sent))): string {
  checkNoProperties(params)
  const after = flatten(params)
  const isSame = (at: number): boolean => before.at(at) === after.at(at) && before.at(at + 1) === after.at(at + 1)
  const shorter = Math.min(before.length, after.length)
  let [head, tail] = [0, 0]
  while (head < shorter && isSame(head)) head += 2
  if (head === before.length && head === after.length) return sent
  while (head + tail < shorter && isSame(-tail - 2)) tail += 2
  const start = afterPairs(sent, 0, head / 2)
  const end = afterPairs(sent, start, (before.length - head - tail) / 2)

  // Between those that stayed at both ends, a pair may have been moved.
  const pieces = sent.slice(start, end).match(/[^&]+/g) ?? []
  const keyAt = (flat: string[], at: number): string => `${flat[at]?.length} ${flat[at]}${flat[at + 1]}`
  const unused = new Map<string, string[]>()
  const names = new Map<string, string>()
  for (let index = pieces.length - 1; index >= 0; index--) {
    const [piece, key] = [pieces[index] as string, keyAt(before, head + 2 * index)]
    if (unused.get(key)?.push(piece) === undefined) unused.set(key, [piece])
    names.set(before[head + 2 * index] as string, piece.split('=', 1)[0] as string)
  }
  const made = [sent.slice(0, start)]
  for (let at = head; at < after.length - tail; at += 2) {
    const [name, value] = [after[at] as string, after[at + 1] as string]
    made.push(unused.get(keyAt(after, at))?.pop() ?? `${names.get(name) ?? encoded(name)}=${encoded(value)}`)
  }
  return [...made, sent.slice(end + 1)].filter((piece) => piece !== '').join('&')
}
