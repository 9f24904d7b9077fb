// What every rule says of itself, and the modes that it can be in.
import type { IntentRule, RuleOptions } from './intent/rule.js'

export const MODES = ['repair', 'rescue', 'reject', 'observe', 'off'] as const
export type Mode = (typeof MODES)[number]
export type Tier = 'safe' | 'edge' | 'intent'

/** Whether a rule runs as a request first passes. One in `rescue` waits for a rejection, and is as good as off. */
export const runsAtOnce = (mode: Mode = 'off'): boolean => mode !== 'off' && mode !== 'rescue'

/** A second try can be sent only for a rule that changes the request, and leaves its end where it was. */
export const mayRescue = ({ needs, edgeOnly }: IntentRule): boolean =>
  !edgeOnly && ['target', 'host', 'head', 'body'].includes(needs)

export interface Rule {
  readonly tier: Tier
  /** What the rule finds, worded to follow "The request has". */
  readonly input: string
  readonly repair: string
  /** The connection closes after the answer, because a proxy in front may have split the bytes differently. */
  readonly closes?: boolean
  /** The input can be forwarded as it is, which the modes `observe` and `off` need. */
  readonly passable?: boolean
  readonly topLevelOnly?: boolean
  /** The option that the rule needs unless it is off. */
  readonly option?: keyof RuleOptions
}

/** A rule with what the client's developer should change. */
export interface RuleInfo extends Rule {
  readonly fix: string
}

export function infoOf({ input, repair, fix, options = {}, topLevelOnly, edgeOnly }: IntentRule): RuleInfo {
  const option = Object.keys(options).find((name) => !options[name]?.optional) as keyof RuleOptions | undefined
  const flags = { ...(option && { option }), ...(topLevelOnly && { topLevelOnly }), ...(edgeOnly && { closes: true }) }
  return { tier: 'intent', input, repair, fix, passable: true, ...flags }
}

/** How much a mode does about a fault. An operator who rejects such requests has decided, so that is the most. */
export const strengthOf = (mode = 'off'): number => ['off', 'observe', 'rescue', 'repair', 'reject'].indexOf(mode)
