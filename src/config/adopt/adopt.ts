// What adopting suggested overlays changes in a list of overlays. No mode is weakened.
import { isDeepStrictEqual } from 'node:util'
import { Conditions, listOf } from '../../repair/routes/conditions.js'
import { PathPattern } from '../../repair/routes/path-pattern.js'
import type { RouteChoice } from '../../repair/routes/policy.js'
import { strengthOf } from '../../repair/rule-info.js'

/** A rule's mode, with its options. */
type Choice = { readonly mode: string } & Readonly<Record<string, unknown>>

/** What becomes of one rule of a suggested overlay. */
export type Adoption =
  /** A new overlay goes to `index`. */
  | { readonly kind: 'insert'; readonly index: number; readonly setting: Choice }
  /** The overlay at `index` gets the setting. `was` is the rule's mode there, if it has the rule. */
  | { readonly kind: 'update'; readonly index: number; readonly setting: Choice; readonly was: string | undefined }
  /** The overlay at `index` stands in a mode that goes further, or that only the operator can have chosen. */
  | { readonly kind: 'outranked'; readonly index: number; readonly by: string }
  | { readonly kind: 'present' }

/** `off` and `reject` are the operator's own word, and beat any suggestion. */
const rankOf = ({ mode }: Choice): number => strengthOf(mode === 'off' ? 'reject' : mode)

function choiceIn({ rules }: RouteChoice, rule: string): Choice | undefined {
  const choice = rules?.[rule]
  if (choice === undefined) return undefined
  return typeof choice === 'string' ? { mode: choice } : { mode: 'repair', ...(choice as object) }
}

/** The new options, with the names that the old ones list. Only an unsure name is not taken on to a stronger mode. */
function merged(old: Choice, wanted: Choice, unsure: readonly string[]): Choice {
  const stays = (name: string): boolean => old.mode === wanted.mode || !unsure.includes(name)
  const lists = Object.entries(wanted).flatMap(([key, names]) => {
    const before = old[key]
    if (!Array.isArray(names)) return []
    if (Array.isArray(before)) return [[key, [...new Set([...before.filter(stays), ...names])]]]
    // Watching every name is no reason to change every name.
    return before === '*' && old.mode === wanted.mode ? [[key, '*']] : []
  })
  return { ...old, ...wanted, ...Object.fromEntries(lists) }
}

/** The requests that an overlay is for. */
class Reach {
  private readonly path: PathPattern
  private readonly conditions: Conditions

  constructor(choice: RouteChoice) {
    this.path = new PathPattern(choice.path, choice.exact)
    this.conditions = new Conditions(choice)
  }

  covers(other: Reach): boolean {
    return this.path.covers(other.path) && this.conditions.covers(other.conditions)
  }

  equals(other: Reach): boolean {
    return this.covers(other) && other.covers(this)
  }

  /** Whether a request may match both. In doubt it may. */
  meets(other: Reach): boolean {
    const share = (a?: readonly string[], b?: readonly string[]): boolean =>
      !a || !b || a.some((one) => b.includes(one))
    const [ours, theirs] = [this.path.segments, other.path.segments]
    const shorter = ours.length < theirs.length ? this.path : other.path
    return (
      (ours.length === theirs.length || !shorter.exact) &&
      ours.every((one, index) => one === undefined || (theirs[index] ?? one) === one) &&
      share(this.conditions.methods, other.conditions.methods) &&
      share(this.conditions.labels, other.conditions.labels)
    )
  }
}

/** An overlay for one label is moved on in its place, even when that label is now suggested together with others. */
export function splitByLabel(overlays: readonly RouteChoice[], suggested: RouteChoice, rule: string): RouteChoice[] {
  let rest = listOf(suggested.label)
  if (rest === undefined) return [suggested]
  const parts: RouteChoice[] = []
  for (const overlay of overlays.toReversed()) {
    const { label, rules } = overlay
    const labels = listOf(label)
    if (label === undefined || rules?.[rule] === undefined || !labels?.every((one) => rest?.includes(one))) continue
    const part = { ...suggested, label }
    if (!new Reach(overlay).equals(new Reach(part))) continue
    parts.unshift(part)
    rest = rest.filter((one) => !labels.includes(one))
  }
  if (parts.length === 0) return [suggested]
  return rest.length === 0 ? parts : [...parts, { ...suggested, label: rest }]
}

/** `overlays` must be valid. A later one replaces an earlier one's setting, so the place of a new one matters. */
export function adoptionOf(
  overlays: readonly RouteChoice[],
  suggested: RouteChoice,
  rule: string,
  unsure: readonly string[],
): Adoption {
  const wanted = choiceIn(suggested, rule) as Choice
  const reach = new Reach(suggested)
  const meeting = overlays
    .map((choice, index) => ({ index, reach: new Reach(choice), setting: choiceIn(choice, rule) }))
    .filter((one) => one.reach.meets(reach))
  const current = meeting.findLast((one) => one.setting !== undefined && one.reach.covers(reach))
  let setting = wanted
  if (current?.setting !== undefined) {
    const { index, setting: old } = current
    // A name that is suggested for watching must not join a list that is being repaired.
    if (rankOf(old) > rankOf(wanted)) return { kind: 'outranked', index, by: old.mode }
    setting = merged(old, wanted, unsure)
    if (isDeepStrictEqual(setting, old)) return { kind: 'present' }
    if (current.reach.equals(reach)) return { kind: 'update', index, setting, was: old.mode }
  }
  // It goes behind what it replaces, and before the overlays that do as much for a part of its requests.
  const later = meeting.filter(({ index }) => index > (current?.index ?? -1))
  const limit = later.find((one) => one.setting && rankOf(one.setting) >= rankOf(wanted))?.index ?? overlays.length
  const weaker = later.findLast((one) => one.setting !== undefined && one.index < limit)?.index ?? -1
  const host = later.findLast((one) => one.index > weaker && one.index < limit && one.reach.equals(reach))
  return host
    ? { kind: 'update', index: host.index, setting, was: undefined }
    : { kind: 'insert', index: limit, setting }
}
