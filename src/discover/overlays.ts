// The overlays that act on candidates, to be added to the running routes.
import { isDeepStrictEqual } from 'node:util'
import type { SuggestedMode } from '../../page/api.js'
import { type Group, groupBy } from '../collections/lists.js'
import { groupInSteps, type Steps } from '../collections/steps.js'
import { ANY_SEGMENT } from '../mask/pattern.js'
import { allowedModes, BUILT_IN, type RuleName } from '../repair/catalogue.js'
import type { RuleOptions } from '../repair/intent/rule.js'
import { PathPattern } from '../repair/routes/path-pattern.js'
import { PathTree } from '../repair/routes/path-tree.js'
import type { Policy, RouteChoice } from '../repair/routes/policy.js'
import { EDITS, type RuleChoices, type RuleSetting } from '../repair/routes/rule-set.js'
import { strengthOf } from '../repair/rule-info.js'
import type { Candidate } from './candidates.js'
import { isTooLarge, NAME_LISTS } from './faults.js'
import { choicesIn, listsAll } from './running.js'

/** From the least that a rule can do to the most. */
export const SUGGESTED_MODES = ['observe', 'rescue', 'repair'] as const satisfies SuggestedMode[]

export interface SuggestedConfig {
  /** Always empty. It is kept for programs that merge it into their own. */
  readonly rules: RuleChoices
  readonly routes: readonly RouteChoice[]
}

/** The mode, or `observe` where the rule cannot be in it, or these requests would get no second try, or should get none. */
export function possibleMode({ fault, triedOnce, rescueRisk }: Candidate, mode: SuggestedMode): SuggestedMode {
  const { rule = '' } = fault
  if (mode === 'rescue' && (triedOnce || rescueRisk !== undefined || isTooLarge(fault))) return 'observe'
  return !BUILT_IN.has(rule) || allowedModes(rule as RuleName).includes(mode) ? mode : 'observe'
}

/** The mode in which the running config deals with a candidate's fault. */
export function runningMode({ running, fault }: Candidate): string {
  if (running === undefined || !listsAll(running, fault.options)) return 'off'
  const isNewEdit = EDITS.includes(fault.rule as string) && Object.keys(fault.options).length > 0
  // An overlay would replace the edit that is at work there, so there is none to suggest.
  const isTaken = isNewEdit && running.mode === 'rescue' && !isDeepStrictEqual(writtenIn(running), fault.options)
  return isTaken ? 'repair' : running.mode
}

/** Whether the rule is set to rescue requests that a rescue cannot hold, so that only `repair` would help them. */
export const rescuesInVain = (candidate: Candidate): boolean =>
  candidate.doubt === undefined && runningMode(candidate) === 'rescue' && isTooLarge(candidate.fault)

/** An edit's options, as the config has them. */
const writtenIn = ({ mode: _, setAt: __, ...options }: RuleSetting): RuleOptions => options

/** The values that an edit writes may be secret, and its path depends on its route. A mode alone keeps those. */
function repeatable(edit: RuleSetting): RuleOptions {
  return ['set', 'default', 'path'].some((key) => key in edit) ? {} : writtenIn(edit)
}

/** Lays options over others. Lists of names add up. */
export function joined(options: RuleOptions, more: RuleOptions): RuleOptions {
  const lists = NAME_LISTS.filter((key) => options[key] && more[key]).map((key) => {
    const names = [...new Set([options[key], more[key]].flat())]
    return [key, names.includes('*') ? '*' : names]
  })
  return { ...options, ...more, ...Object.fromEntries(lists) }
}

/** An overlay's setting replaces the running one, so it keeps what that does. It never makes that do more. */
function settingOf(candidate: Candidate, wanted: SuggestedMode): RuleSetting {
  const { fault, running } = candidate
  const mode = possibleMode(candidate, wanted)
  if (running === undefined || running.mode === 'off') return { mode, ...fault.options }
  const { mode: now, ...options } = running
  const stronger = strengthOf(now) > strengthOf(mode) ? now : mode
  const hasNone = Object.keys(fault.options).length === 0
  if (EDITS.includes(fault.rule as string))
    return { mode: stronger, ...(hasNone ? repeatable(running) : fault.options) }
  if (hasNone) return { mode: stronger }
  if (strengthOf(now) >= strengthOf(mode)) return { mode: now, ...joined(fault.options, options) }
  return { mode, ...fault.options, ...choicesIn(options) }
}

/** A rule has one mode in one place. Where they differ, the names that may only be observed are left out. */
function rulesOf(candidates: readonly Candidate[], modeOf: (candidate: Candidate) => SuggestedMode): RuleChoices {
  const rules: Record<string, RuleSetting> = {}
  for (const candidate of candidates) {
    const rule = candidate.fault.rule as string
    const setting = settingOf(candidate, modeOf(candidate))
    const known = rules[rule]
    if (known === undefined || strengthOf(setting.mode) > strengthOf(known.mode)) rules[rule] = setting
    else if (setting.mode === known.mode) rules[rule] = { mode: known.mode, ...joined(setting, known) }
  }
  return rules
}

const oneOrList = (items: readonly string[]): string | string[] =>
  items.length === 1 ? (items[0] as string) : [...items]

function overlaysAt(
  candidates: readonly Candidate[],
  policy: Policy,
  modeOf: (candidate: Candidate) => SuggestedMode,
): RouteChoice[] {
  const { path, method } = candidates[0] as Candidate
  const scope = { path, overlay: true, exact: true, methods: [method] }
  const forAll = candidates.filter((candidate) => candidate.forAll)
  const clients = groupBy(
    candidates.filter((candidate) => !candidate.forAll),
    ({ client }) => client,
  ).map((own) => {
    // A client's own overlay comes later, and replaces what the one for all sets for the same rule.
    const shared = forAll.filter((candidate) => own.some(({ fault }) => fault.rule === candidate.fault.rule))
    const { label, ...selector } = policy.selectorOf(own[0].client)
    return { label: label as string, selector, rules: rulesOf([...own, ...shared], modeOf) }
  })
  const labelled = groupBy(clients, ({ selector, rules }) => JSON.stringify([selector, rules])).map((alike) => {
    const [{ selector, rules }] = alike
    return { ...scope, label: oneOrList(alike.map(({ label }) => label).sort()), ...selector, rules }
  })
  return forAll.length === 0 ? labelled : [{ ...scope, rules: rulesOf(forAll, modeOf) }, ...labelled]
}

/** An endpoint's overlay replaces what that of a wider pattern sets for the same rule, so it takes on those names. */
function namesToKeep(own: readonly Candidate[], wider: readonly Candidate[]): Candidate[] {
  const isReplaced = ({ fault, client, forAll }: Candidate): boolean =>
    NAME_LISTS.some((key) => key in fault.options) &&
    own.some((one) => one.fault.rule === fault.rule && (one.client === client || one.forAll || forAll))
  return wider.filter(isReplaced)
}

/** The candidates must have rules, and the commonest must come first. */
export function* configFor(
  candidates: readonly Candidate[],
  policy: Policy,
  modeOf: (candidate: Candidate) => SuggestedMode,
): Steps<SuggestedConfig> {
  const endpoints = yield* groupInSteps(candidates, ({ method, path }) => `${method} ${path}`)
  const patterns = new PathTree<{ path: PathPattern; candidates: Group<Candidate> }>()
  for (const some of endpoints.filter(([{ path }]) => path.includes(ANY_SEGMENT))) {
    patterns.add({ path: new PathPattern(some[0].path, true), candidates: some })
    yield
  }
  const byWildcards: RouteChoice[][] = []
  for (const own of endpoints) {
    const { method, path } = own[0]
    const wider = patterns
      .matching(path)
      .flatMap(({ candidates }) => (candidates !== own && candidates[0].method === method ? candidates : []))
    const wildcards = path.split(ANY_SEGMENT).length
    byWildcards[wildcards] ??= []
    byWildcards[wildcards].push(...overlaysAt([...own, ...namesToKeep(own, wider)], policy, modeOf))
    yield
  }
  // A later overlay wins, so the one for `/user/me` comes after the one for `/user/{id}`.
  return { rules: {}, routes: byWildcards.reverse().flat() }
}
