import { Refusal } from '../http/refusal.js'
import { BUILT_IN, type RuleName } from './catalogue.js'
import type { Message, OwnResponse } from './intent/rule.js'
import type { SkipReason } from './intent/skips.js'
import type { RuleSet } from './routes/rule-set.js'
import { type Rule, runsAtOnce } from './rule-info.js'

/** A built-in rule's name, or a plugin's. */
export type AnyRuleName = RuleName | (string & {})

export interface Skip<Name extends string = AnyRuleName> {
  readonly rule: Name
  readonly reason: SkipReason
}

/** The start of the first change in a body, as it was and as it became. It holds the client's values. */
export interface BodyEdit {
  readonly rule: AnyRuleName
  readonly before: string
  readonly after: string
  readonly found?: string | undefined
}

export interface PluginFault {
  readonly rule: AnyRuleName
  /** It quotes no client. */
  readonly cause: string
  /** The message that the plugin threw, which may. */
  readonly detail: string | undefined
}

const NONE: readonly never[] = []

function rejection(name: string, { input, tier }: Rule): Refusal {
  const why = tier === 'edge' ? 'is an edge rule and is not set to repair' : 'is set to reject'
  return new Refusal(name, 400, `The request has ${input}, and ${name} ${why}.`)
}

/** What the rules did with one request. A rule reports what it finds, and its mode decides here what follows. */
export class Rulings {
  readonly repairs: AnyRuleName[] = []
  readonly observed: AnyRuleName[] = []
  readonly skipped: Skip[] = []
  /** The first few parameters that a parameter rule changed or would change. */
  readonly params: string[] = []
  bodyEdits: readonly BodyEdit[] = NONE
  pluginFaults: readonly PluginFault[] = NONE
  /** The first lines that scripts gave to `console.log`. They may quote the client, and only `explain` shows them. */
  printed: readonly { readonly rule: AnyRuleName; readonly line: string }[] = NONE
  /** By rule, the values of the `{names}` in the route's path, for the scripts that read them. */
  segments: Readonly<Record<string, Readonly<Record<string, string>>>> | undefined
  /** Set when a script answers in the upstream's place. No rule runs after that. */
  response: OwnResponse | undefined
  closes = false
  /** More of the body followed its stated end, so no rule may complete it. */
  cutShort = false
  /** The head as the observing rules would have left it, which is what a later observing rule is shown. */
  predicted: Partial<Pick<Message, 'method' | 'target' | 'fields'>> | undefined

  constructor(public rules: RuleSet) {}

  /** A copy that can be added to, also of rulings that lost their class between threads. */
  static copy({ rules, repairs, observed, skipped, params, ...rest }: Rulings): Rulings {
    const lists = { repairs: [...repairs], observed: [...observed], skipped: [...skipped], params: [...params] }
    return Object.assign(new Rulings(rules), rest, lists)
  }

  /** Rulings under the same rules, for a trial that is not counted. */
  blank(): Rulings {
    return new Rulings(this.rules)
  }

  isOn(name: AnyRuleName): boolean {
    return runsAtOnce(this.rules[name]?.mode)
  }

  /** Notes that the rule's input is present. Returns whether to repair it, and throws a refusal in `reject` mode. */
  found(name: AnyRuleName, rule = BUILT_IN.get(name) as Rule): boolean {
    const mode = this.rules[name]?.mode ?? 'off'
    if (mode === 'reject') throw rejection(name, rule)
    if (!runsAtOnce(mode)) return false
    const list = mode === 'repair' ? this.repairs : this.observed
    if (!list.includes(name)) list.push(name)
    if (rule.closes && mode === 'repair') this.closes = true
    return mode === 'repair'
  }

  /** Notes that a rule cannot apply, if it is on. */
  skip(rule: AnyRuleName, reason: SkipReason): void {
    if (this.isOn(rule) && !this.skipped.some((one) => one.rule === rule)) this.skipped.push({ rule, reason })
  }
}
