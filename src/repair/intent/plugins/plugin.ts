// An operator's own rule, as an intent rule. Whatever it returns is checked, and the framing stays ours.

import { isAuthority } from '../../../http/authority.js'
import { isToken } from '../../../http/bytes.js'
import { type Field, firstValue, isFraming } from '../../../http/fields.js'
import { escapeTarget } from '../../syntax/target-bytes.js'
import { areSameFields } from '../edits/fields.js'
import type { AnswerRule, Change, Context, HeadRule, IntentRule, Message } from '../rule.js'
import { answerRewrite, type PluginAnswer, type PluginAnswerResult } from './answer.js'
import { type BytesPlugin, bytesRule } from './bytes.js'
import {
  check,
  checkedBody,
  checkedHeaders,
  fail,
  headersOf,
  optionsIn,
  type PluginHeaders,
  type PluginOf,
  partsOf,
} from './call.js'

export type { PluginHeaders }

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

/** A rule of one's own: the default export of a file in `plugins`, alone or in an array. */
export type Plugin<Options = Readonly<Record<string, unknown>>> =
  | PluginOf<'head', PluginRequest<undefined>, PluginResult, Options>
  | PluginOf<'body', PluginRequest, PluginResult, Options>
  | PluginOf<'answer', PluginAnswer, PluginAnswerResult, Options>
  | BytesPlugin<Options>

export function checkedMethod(method: unknown, sent: Message): string {
  check(typeof method === 'string' && isToken(method) && method !== 'CONNECT', 'a method that cannot be sent')
  // The client and the upstream would disagree on whether the answer has a body.
  check((method === 'HEAD') === (sent.method === 'HEAD'), 'a change of method to or from HEAD')
  return method
}

/** What the safe rules were told to leave in the target may stay in it. */
export function checkedTarget(target: unknown, sent: Message): string {
  if (target === sent.target) return sent.target
  check(typeof target === 'string' && /^\/[!-~\x80-\xff]*$/.test(target), 'a target that is no escaped path and query')
  const allowed = escapeTarget(sent.target).found
  const unescaped = escapeTarget(target).found.find((rule) => !allowed.includes(rule))
  check(unescaped === undefined, `a target that needs ${unescaped}`)
  return target
}

function checkedFields(headers: unknown, sent: Message): readonly Field[] {
  const isOwn = ({ key }: Field): boolean => !isFraming(key)
  const given = checkedHeaders(headers)
  const fields = given.filter(isOwn)
  if (areSameFields(fields, sent.fields.filter(isOwn))) return sent.fields
  const hosts = fields.filter(({ key }) => key === 'host')
  const host = firstValue(sent.fields, 'host')
  check(hosts.length <= 1 && hosts.every(({ value }) => value === host || isAuthority(value)), 'an unusable Host')
  const isKept = ({ key }: Field): boolean => isFraming(key) || (key === 'host' && hosts.length === 0)
  const kept = sent.fields.filter(isKept)
  return areSameFields(given.filter(isKept), kept) ? given : [...fields, ...kept]
}

export function checkedChange(result: unknown, sent: Message, context: Context): Change {
  const { method, target, headers, body } = partsOf(result)
  check(body === undefined || sent.body !== undefined, "a body, but its needs is 'head'")
  return {
    ...(method !== undefined && { method: checkedMethod(method, sent) }),
    ...(target !== undefined && { target: checkedTarget(target, sent) }),
    ...(headers !== undefined && { fields: checkedFields(headers, sent) }),
    ...(body !== undefined && { body: checkedBody(body, sent.body as Buffer, context) }),
  }
}

type Wording = Pick<Plugin, 'name' | 'input' | 'repair'> & { readonly fix?: string | undefined }
type Working =
  | ReturnType<typeof bytesRule>
  | Pick<AnswerRule, 'needs' | 'rewrite'>
  | ({ readonly needs: 'head' | 'body' } & Pick<HeadRule, 'apply' | 'readsSegments'>)

/** The rule of a plugin or of a script. */
export function ownRule({ name, input, repair, fix = `Do not send ${input}.` }: Wording, working: Working): IntentRule {
  return { name, input, repair, fix, ...working, ...(working.needs === 'body' && { reads: 'any' }) } as IntentRule
}

export function asIntentRule(plugin: Plugin): IntentRule {
  if (plugin.needs === 'bytes') return ownRule(plugin, bytesRule(plugin))
  if (plugin.needs === 'answer') return ownRule(plugin, { needs: 'answer', rewrite: answerRewrite(plugin) })
  const apply = (message: Message, setting: object, context: Context): Change | undefined => {
    const { method, target, fields, body } = message
    try {
      const request = { method, target, headers: headersOf(fields), body: body && Buffer.from(body) }
      return checkedChange(plugin.apply(request as never, optionsIn(setting)), message, context)
    } catch (thrown) {
      return fail(thrown, context)
    }
  }
  return ownRule(plugin, { needs: plugin.needs, apply })
}
