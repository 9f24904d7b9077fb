// An operator's own rule, as an intent rule. Whatever it returns is checked, and the framing stays ours.

import { isAuthority } from '../../http/authority.js'
import { isToken, trimBlanks } from '../../http/bytes.js'
import { type Field, field, firstValue, isFraming } from '../../http/fields.js'
import { escapeTarget } from '../syntax/target-bytes.js'
import type { Change, Context, IntentRule, Message } from './rule.js'

export type PluginHeaders = [name: string, value: string][]

/** A request after the built-in rules. Its strings hold one byte per character, and it is the plugin's own copy. */
export interface PluginRequest<Body = Buffer> {
  method: string
  target: string
  headers: PluginHeaders
  body: Body
}

/** What is left out, or equals the input, stays. */
export interface PluginResult {
  readonly method?: string
  readonly target?: string
  readonly headers?: readonly (readonly [name: string, value: string])[]
  readonly body?: Uint8Array
}

interface PluginOf<Needs, Body, Options> {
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
  apply(request: PluginRequest<Body>, options: Options): PluginResult | undefined | null | void
}

/** A rule of one's own: the default export of a file in `plugins`, alone or in an array. */
export type Plugin<Options = Readonly<Record<string, unknown>>> =
  PluginOf<'head', undefined, Options> | PluginOf<'body', Buffer, Options>

/** A result that is not valid HTTP. Its message quotes nothing of the result. */
class Invalid extends Error {}

function check(valid: boolean, what: string): asserts valid {
  if (!valid) throw new Invalid(`it returned ${what}`)
}

function checkedMethod(method: unknown, sent: Message): string {
  check(typeof method === 'string' && isToken(method) && method !== 'CONNECT', 'a method that cannot be sent')
  // The client and the upstream would disagree on whether the answer has a body.
  check((method === 'HEAD') === (sent.method === 'HEAD'), 'a change of method to or from HEAD')
  return method
}

/** What the safe rules were told to leave in the target may stay in it. */
function checkedTarget(target: unknown, sent: Message): string {
  if (target === sent.target) return sent.target
  check(typeof target === 'string' && /^\/[!-~\x80-\xff]*$/.test(target), 'a target that is no escaped path and query')
  const allowed = escapeTarget(sent.target).found
  const unescaped = escapeTarget(target).found.find((rule) => !allowed.includes(rule))
  check(unescaped === undefined, `a target that needs ${unescaped}`)
  return target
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

function checkedFields(headers: unknown, sent: Message): readonly Field[] {
  check(Array.isArray(headers), 'headers that are no list')
  const isOwn = ({ key }: Field): boolean => !isFraming(key)
  const fields = Array.from(headers, checkedField).filter(isOwn)
  const before = sent.fields.filter(isOwn)
  const isSame = ({ name, value }: Field, index: number): boolean =>
    name === before[index]?.name && value === before[index].value
  if (fields.length === before.length && fields.every(isSame)) return sent.fields
  const hosts = fields.filter(({ key }) => key === 'host')
  const host = firstValue(sent.fields, 'host')
  check(hosts.length <= 1 && hosts.every(({ value }) => value === host || isAuthority(value)), 'an unusable Host')
  const kept = sent.fields.filter(({ key }) => isFraming(key) || (key === 'host' && hosts.length === 0))
  return [...fields, ...kept]
}

function checkedBody(body: unknown, sent: Message, context: Context): Buffer {
  check(sent.body !== undefined, "a body, but its needs is 'head'")
  check(body instanceof Uint8Array, 'a body that is no Buffer')
  check(body.length <= 3 * context.limits.bufferedBody, 'a body past three times limits.bufferedBody')
  // A copy, since the plugin may keep its buffer, and ours may be moved to another thread.
  return sent.body.equals(body) ? sent.body : Buffer.from(body)
}

function checked(result: unknown, sent: Message, context: Context): Change | undefined {
  if (result === undefined || result === null) return undefined
  if (result instanceof Promise) result.catch(() => {})
  check(!(result instanceof Promise), 'a promise, but apply must be synchronous')
  check(typeof result === 'object' && !Array.isArray(result) && !ArrayBuffer.isView(result), 'what is no object')
  const { method, target, headers, body } = result as Record<keyof PluginResult, unknown>
  return {
    ...(method !== undefined && { method: checkedMethod(method, sent) }),
    ...(target !== undefined && { target: checkedTarget(target, sent) }),
    ...(headers !== undefined && { fields: checkedFields(headers, sent) }),
    ...(body !== undefined && { body: checkedBody(body, sent, context) }),
  }
}

/** An error's message may quote the request, so what is always safe to show is its name and its place. */
function fail(thrown: unknown, context: Context): undefined {
  if (thrown instanceof Invalid) return context.fail(thrown.message)
  if (!(thrown instanceof Error)) return context.fail('it threw what is no Error')
  const frames = `${thrown.stack}`.slice(`${thrown}`.length)
  const place = /^ +at .*?([^/\\\s(]+:\d+):\d+\)?$/m.exec(frames)?.[1]
  return context.fail(`it threw ${thrown.name}${place === undefined ? '' : ` at ${place}`}`, `${thrown.message}`)
}

export function asIntentRule(plugin: Plugin): IntentRule {
  const { name, input, repair, fix = `Do not send ${input}.` } = plugin
  const apply = (message: Message, setting: object, context: Context): Change | undefined => {
    const { mode: _, ...options } = setting as Record<string, unknown>
    const { method, target, fields, body } = message
    const headers = fields.map((one): [string, string] => [one.name, one.value])
    try {
      const request = { method, target, headers, body: body && Buffer.from(body) }
      return checked(plugin.apply(request as never, options), message, context)
    } catch (thrown) {
      return fail(thrown, context)
    }
  }
  const described = { name, input, repair, fix, apply }
  return plugin.needs === 'head' ? { ...described, needs: 'head' } : { ...described, needs: 'body', reads: 'any' }
}
