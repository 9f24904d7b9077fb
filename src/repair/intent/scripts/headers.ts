// A script's `headers`. Unlike the standard class, it keeps the order, the case and the repeats of the fields.
import { isToken } from '../../../http/bytes.js'
import { type Field, field, withField, without } from '../../../http/fields.js'
import { isProtected } from '../edits/fields.js'
import { check } from '../plugins/call.js'
import { pairsOf, textOf } from './params.js'

function checkedField(name: string, value: unknown): Field {
  check(isToken(textOf(name)), 'a header with an invalid name')
  const text = textOf(value)
  check(
    /^[\t -~\x80-\xff]*$/.test(text),
    'a header value with a line break, or another character that is no valid byte',
  )
  return field(`${name}`, text)
}

/** A change to a field that Postel owns has no effect. */
export class ScriptHeaders {
  #fields: readonly Field[] = []
  /** The names that were set or appended, in lower case. */
  readonly #written = new Set<string>()

  constructor(given: object = []) {
    for (const [name, value] of pairsOf(given)) this.append(name, value)
  }

  static of(fields: readonly Field[]): ScriptHeaders {
    const headers = new ScriptHeaders()
    headers.#fields = fields
    return headers
  }

  static contentOf(headers: ScriptHeaders): { fields: readonly Field[]; written: ReadonlySet<string> } {
    return { fields: headers.#fields, written: headers.#written }
  }

  #valuesOf(name: string): string[] {
    const key = `${name}`.toLowerCase()
    return this.#fields.filter((one) => one.key === key).map(({ value }) => value)
  }

  get(name: string): string | null {
    return this.has(name) ? this.#valuesOf(name).join(/^cookie$/i.test(name) ? '; ' : ', ') : null
  }

  getSetCookie(): string[] {
    return this.#valuesOf('set-cookie')
  }

  has(name: string): boolean {
    return this.#valuesOf(name).length > 0
  }

  set(name: string, given: unknown): void {
    const { key, value } = checkedField(name, given)
    if (isProtected(key)) return
    this.#written.add(key)
    if (this.get(key) !== value) this.#fields = withField(this.#fields, name, value)
  }

  append(name: string, value: unknown): void {
    const added = checkedField(name, value)
    if (isProtected(added.key)) return
    this.#written.add(added.key)
    this.#fields = [...this.#fields, added]
  }

  delete(name: string): void {
    const key = `${name}`.toLowerCase()
    if (!isProtected(key)) this.#fields = without(this.#fields, key)
  }

  keys(): IterableIterator<string> {
    return new Set(this.#fields.map(({ key }) => key)).values()
  }

  values(): IterableIterator<string> {
    return Array.from(this, ([, value]) => value).values()
  }

  entries(): IterableIterator<[string, string]> {
    const valuesOf = (key: string): string[] => (key === 'set-cookie' ? this.getSetCookie() : [this.get(key) as string])
    return [...this.keys()].flatMap((key) => valuesOf(key).map((value): [string, string] => [key, value])).values()
  }

  forEach(visit: (value: string, name: string, headers: this) => void): void {
    for (const [name, value] of this) visit(value, name, this)
  }

  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.entries()
  }

  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return Object.fromEntries(this)
  }
}
