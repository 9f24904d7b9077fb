// Runs head and body rules over a message. It owns their modes, who may read a body, labels and lengths.
import { type Field, withField, without } from '../../http/fields.js'
import { Refusal } from '../../http/refusal.js'
import { detach } from '../../text/printable.js'
import { bodyTypeOf, contentTypes } from '../formats/media-type.js'
import { infoOf } from '../rule-info.js'
import type { Rulings } from '../rulings.js'
import { INTENT_RULES } from './list.js'
import { countPrediction, observes, trialOf } from './recognition/prediction.js'
import type { BodyRule, Change, Context, HeadRule, IntentRule, Message } from './rule.js'
import type { SkipReason } from './skips.js'

export const DIGEST_FIELDS = new Set(['content-md5', 'digest', 'content-digest', 'repr-digest'])
const NAMES_KEPT = 5
const EDIT_CONTEXT = 24
const EDIT_WINDOW = 64
const LINES_KEPT = 50
const LINE_LENGTH = 2000

/** Thrown when the work has passed its budget, and is to be done again on a thread. */
export class OverBudget {}

/** Whether a rule reads a message's body, or else why not, if that is worth counting. */
export function accessOf(rule: BodyRule, head: Message): boolean | SkipReason {
  const condition = rule.when?.(head) ?? true
  if (condition !== true) return condition
  if (rule.reads === 'any') return true
  const { kind, kinds, codings } = bodyTypeOf(head.fields)
  if (head.framing === 0 || !(rule.reads.includes(kind) || kinds.some((one) => rule.reads.includes(one)))) return false
  if (codings.length > 0) return 'compressed'
  return rule.reads.includes(kind) || 'ambiguous-type'
}

export const withLength = (fields: readonly Field[], length: number): Field[] =>
  withField(without(fields, 'transfer-encoding'), 'Content-Length', `${length}`)

/** The message after a change, or the very same message if that changes nothing. */
export function changed(message: Message, change: Change | undefined): Message {
  if (change === undefined) return message
  const { method = message.method, target = message.target, body = message.body, type } = change
  let { fields = message.fields } = change
  let { framing } = message
  if (type !== undefined && contentTypes(fields).join('\n') !== type) fields = withField(fields, 'Content-Type', type)
  if (body !== undefined && body !== message.body) {
    framing = body.length
    fields = withLength(
      fields.filter(({ key }) => !DIGEST_FIELDS.has(key)),
      framing,
    )
  }
  const same = method === message.method && target === message.target && fields === message.fields
  return same ? message : { method, target, fields, framing, http10: message.http10, body }
}

/** One request's way through the rules. It is the context of each in turn. */
export class Run implements Context {
  acts = false
  /** The head rule that wants the body read whole, and sent with a length. */
  sizedBy: string | undefined
  private name = ''
  /** The last rule of a prediction. No other reads what it makes. */
  private unread: IntentRule | undefined

  constructor(
    private readonly rulings: Rulings,
    readonly limits: Context['limits'],
    public budget = Number.POSITIVE_INFINITY,
  ) {}

  get repairs(): readonly string[] {
    return this.rulings.repairs
  }

  get sentAll(): boolean {
    return !this.rulings.cutShort
  }

  get segments(): Context['segments'] {
    return this.rulings.segments?.[this.name] ?? {}
  }

  /** Makes this the context of a rule. */
  of(rule: IntentRule): this {
    this.name = rule.name
    this.acts = this.rulings.rules[rule.name]?.mode === 'repair' && (rule !== this.unread || rule.needs === 'head')
    return this
  }

  head(rules: readonly HeadRule[], message: Message): Message {
    const { rulings } = this
    if (rulings.predicted !== undefined || rules.some(({ name }) => observes(rulings, name))) {
      const { method, target, fields } = this.predict(rules, message)
      rulings.predicted = { method, target, fields }
    }
    return this.repair(rules, message)
  }

  /**
   * With no body in the message, only the query is repaired, and a rule that would have read one is past a limit. A rule
   * that would make the body too large gets the request refused, unless it is `optional`: then it is skipped.
   */
  body(rules: readonly BodyRule[], message: Message, optional?: readonly string[]): Message {
    const last = rules.findLastIndex(({ name }) => observes(this.rulings, name))
    if (last !== -1) this.predict(rules.slice(0, last + 1), message)
    return this.repair(rules, message, optional)
  }

  private repair(rules: readonly (HeadRule | BodyRule)[], message: Message, optional?: readonly string[]): Message {
    let current = message
    for (const rule of rules) {
      try {
        if (!observes(this.rulings, rule.name)) current = this.step(rule, current)
      } catch (thrown) {
        if (!(thrown instanceof Refusal && thrown.status === 413 && optional?.includes(rule.name))) throw thrown
        this.skip('too-large')
      }
    }
    return current
  }

  /** Counts what the observing rules would repair, and returns the message as it would then be. */
  private predict(rules: readonly (HeadRule | BodyRule)[], message: Message): Message {
    const trial = new Run(trialOf(this.rulings), this.limits, this.budget)
    trial.unread = rules.at(-1)
    let current = { ...message, ...this.rulings.predicted }
    for (const rule of rules) {
      try {
        current = trial.step(rule, current)
      } catch (thrown) {
        // Watching a request must not make it fail.
        if (!(thrown instanceof Refusal)) throw thrown
        trial.skip('too-large')
      }
    }
    this.budget = trial.budget
    countPrediction(this.rulings, trial.rulings)
    return current
  }

  private step(rule: HeadRule | BodyRule, message: Message): Message {
    if (this.rulings.response !== undefined) return message
    if (rule.needs === 'head') return this.apply(rule, message, message)
    const access = accessOf(rule, message)
    const { body } = message
    if (typeof access === 'string') this.rulings.skip(rule.name, access)
    else if (access && body === undefined) this.rulings.skip(rule.name, 'too-large')
    if (access === true && body !== undefined && (body.length > 0 || rule.reads === 'any')) {
      this.spend(body.length)
      return this.apply(rule, message, message)
    }
    return rule.always ? this.apply(rule, message, { ...message, body: undefined }) : message
  }

  private apply(rule: HeadRule | BodyRule, message: Message, seen: Message): Message {
    const { rulings } = this
    const change = rule.apply(seen, rulings.rules[rule.name] ?? {}, this.of(rule))
    const next = changed(message, change)
    if (next === message && !change?.sized && !change?.response) return message
    if (next.body !== message.body) this.noteEdit(message.body as Buffer, next.body as Buffer, change?.found)
    if (!rulings.found(rule.name, infoOf(rule))) return message
    if (change?.sized) this.sizedBy ??= rule.name
    rulings.response = change?.response
    return next
  }

  private noteEdit(before: Buffer, after: Buffer, found: string | undefined): void {
    let at = 0
    while (at < before.length && before[at] === after[at]) at++
    const start = Math.max(0, at - EDIT_CONTEXT)
    const window = (bytes: Buffer): string => bytes.toString('latin1', start, start + EDIT_WINDOW)
    const edit = { rule: this.name, before: window(before), after: window(after), found }
    this.rulings.bodyEdits = [...this.rulings.bodyEdits, edit]
  }

  skip(reason: SkipReason): undefined {
    this.rulings.skip(this.name, reason)
  }

  note(name: string): void {
    const { params } = this.rulings
    if (params.length < NAMES_KEPT && !params.includes(name)) params.push(name)
  }

  fail(cause: string, detail?: string): undefined {
    this.rulings.pluginFaults = [...this.rulings.pluginFaults, { rule: this.name, cause, detail }]
    this.skip('plugin-failed')
  }

  print(line: string): void {
    const { rulings, name: rule } = this
    if (rulings.printed.length < LINES_KEPT)
      rulings.printed = [...rulings.printed, { rule, line: detach(line.slice(0, LINE_LENGTH)) }]
  }

  spend(bytes: number): void {
    this.budget -= bytes
    if (this.budget < 0) throw new OverBudget()
  }

  willRepair(rule: string): boolean {
    const { rulings } = this
    return rulings.rules[rule]?.mode === 'repair' || (observes(rulings, rule) && observes(rulings, this.name))
  }

  preview(names: readonly string[], message: Message): Buffer {
    const rules = INTENT_RULES.filter(({ name }) => names.includes(name) && this.willRepair(name))
    const trial = new Run(this.rulings.blank(), this.limits, this.budget)
    const { body } = trial.body(rules as BodyRule[], { ...message, framing: message.body?.length ?? 0 })
    this.budget = trial.budget
    return body as Buffer
  }
}
