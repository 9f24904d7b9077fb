// The options of the edits: the rules with which an operator says what to write, for a fault that has no name.

export const JSON_TYPES = ['number', 'boolean', 'string', 'array'] as const
export type JsonType = (typeof JSON_TYPES)[number]

export interface EditOptions {
  readonly method?: string
  /** What takes the place of the route's path. */
  readonly path?: string
  /** The path of the route or overlay that set the edit. No config gives it: it is added as the rules are compiled. */
  readonly setAt?: string
  readonly set?: Readonly<Record<string, unknown>>
  readonly default?: Readonly<Record<string, unknown>>
  readonly remove?: readonly string[]
  readonly rename?: Readonly<Record<string, string>>
  readonly types?: Readonly<Record<string, JsonType>>
  readonly case?: 'title' | 'lower'
  readonly dropEmpty?: boolean
  readonly statuses?: readonly number[]
}

/** What is wrong with an option that has the right shape. `cause` never quotes a value, which may be a secret. */
export interface OptionFault {
  /** The option, and the key or index within it. */
  readonly at: readonly (string | number)[]
  readonly cause: string
}

export const faultAt = (cause: string | undefined, ...at: OptionFault['at']): OptionFault[] =>
  cause === undefined ? [] : [{ at, cause }]

/** Prepares an edit's options once for each setting, and not for each request. */
export function perSetting<Plan>(prepare: (options: EditOptions) => Plan): (options: EditOptions) => Plan {
  const plans = new WeakMap<EditOptions, Plan>()
  return (options) => {
    if (!plans.has(options)) plans.set(options, prepare(options))
    return plans.get(options) as Plan
  }
}
