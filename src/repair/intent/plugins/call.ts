// What every kind of plugin shares: its shape, what it is given, and the checks of what it returns or throws.
import { types } from 'node:util'
import { isToken, trimBlanks } from '../../../http/bytes.js'
import { type Field, field } from '../../../http/fields.js'
import type { Context } from '../rule.js'

export type PluginHeaders = [name: string, value: string][]

export interface PluginOf<Needs, Input, Result, Options> {
  /** Lower-case words joined by hyphens. */
  readonly name: string
  /** What the rule finds, worded to follow "The request has". */
  readonly input: string
  readonly repair: string
  /** What the client's developer should change. */
  readonly fix?: string
  readonly needs: Needs
  /** `options` is the rule's mapping in the config, without `mode`. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing has the type void
  apply(input: Input, options: Options): Result | undefined | null | void
}

export const headersOf = (fields: readonly Field[]): PluginHeaders => fields.map(({ name, value }) => [name, value])

export function optionsIn(setting: object): Record<string, unknown> {
  const { mode: _, ...options } = setting as Record<string, unknown>
  return options
}

/** A result that is not valid HTTP. Its message quotes nothing of the result. */
export class Invalid extends Error {
  constructor(readonly what: string) {
    super(`it returned ${what}`)
  }
}

export function check(valid: boolean, what: string): asserts valid {
  if (!valid) throw new Invalid(what)
}

/** The keys of a result, of which nothing has none. */
export function partsOf(result: unknown): Readonly<Record<string, unknown>> {
  if (result === undefined || result === null) return {}
  if (result instanceof Promise) result.catch(() => {})
  check(!(result instanceof Promise), 'a promise, but apply must be synchronous')
  check(typeof result === 'object' && !Array.isArray(result) && !ArrayBuffer.isView(result), 'what is no object')
  return result as Record<string, unknown>
}

function checkedField(pair: unknown): Field {
  const [name, value]: unknown[] = Array.isArray(pair) && pair.length === 2 ? pair : []
  check(typeof name === 'string' && isToken(name), 'a header that is not [name, value] with a valid name')
  check(
    typeof value === 'string' && /^[\t -~\x80-\xff]*$/.test(value),
    'a header value that is no string of valid bytes',
  )
  return field(name, trimBlanks(value))
}

export function checkedHeaders(headers: unknown): Field[] {
  check(Array.isArray(headers), 'headers that are no list')
  return Array.from(headers, checkedField)
}

/** The very same buffer as `given`, if the bytes are the same. */
export function checkedBody(body: unknown, given: Buffer, context: Context): Buffer {
  check(body instanceof Uint8Array, 'a body that is no Buffer')
  check(body.length <= 3 * context.limits.bufferedBody, 'a body past three times limits.bufferedBody')
  // A copy, since the plugin may keep its buffer, and ours may be moved to another thread.
  return given.equals(body) ? given : Buffer.from(body)
}

/** The frames of an error's stack, without its message. */
export const framesOf = (error: Error): string => `${error.stack}`.slice(`${error}`.length)

/** An error's message may quote the request, so what is always safe to show is its name and its place. */
export function describeThrown(thrown: unknown, placeOf: (error?: Error) => string): [cause: string, detail?: string] {
  if (types.isNativeError(thrown) || thrown instanceof Error) {
    return [`it threw ${thrown.name}${placeOf(thrown)}`, `${thrown.message}`]
  }
  const cause = `it threw what is no Error${placeOf()}`
  return typeof thrown === 'string' ? [cause, thrown] : [cause]
}

function placeInFile(error?: Error): string {
  const place = error && /^ +at .*?([^/\\\s(]+:\d+):\d+\)?$/m.exec(framesOf(error))?.[1]
  return place === undefined ? '' : ` at ${place}`
}

export const fail = (thrown: unknown, context: Context): undefined =>
  thrown instanceof Invalid ? context.fail(thrown.message) : context.fail(...describeThrown(thrown, placeInFile))
