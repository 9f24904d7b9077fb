// What a failing client's requests usually have, set against those that work.
import type { Difference } from '../../../page/api.js'
import { groupBy } from '../../collections/lists.js'
import { ANY_KEY, type Trait, type TraitKind, type ValueType } from './shape.js'
import { isRare, isUsual, pooled, type TraitCounts, usualNames } from './traits.js'

const VALUE_TYPES: readonly ValueType[] = ['string', 'number', 'boolean', 'array', 'object', 'null']
/** So many requests of one healthy client show that it does without a trait, or gets by with one. */
const ENOUGH = 2

/** Fields with a meaning of their own, which no other field is a misspelling of. */
const STANDARD_FIELD = /^(?:Accept|Authorization|Cookie|Origin|Referer|Range|Date|From|If-.*|X-Requested-With)$/

/** The fields by which a client says who it is, without any `X-`. `Idempotency-Key` and `CSRF-Token` are none. */
const LOGIN_FIELD = /^(?:api|app|auth|access|client|session)?(?:key|token|secret)$|^auth$/

/** `a.b` for `a.b.c`, `a.b[]` and `a.b[c]`. A name at the top has none. */
const parentOf = (name: string): string => name.slice(0, Math.max(0, name.search(/(?:\.[^.[]*|\[[^[]*)$/)))

/** What `unitPrice`, `unit_price` and a form's `unit_price[]` share. */
const spellingOf = (name: string): string => name.toLowerCase().replace(/[_-]|\[\]$/g, '')

/** Two fields are taken for one thing only if both hold a login, or if they differ in just their spelling and an `X-`. */
function areAlikeFields(...names: [string, string]): boolean {
  const bare = names.map((name) => spellingOf(name.replace(/^x[_-]/i, '')))
  return bare[0] === bare[1] || bare.every((name) => LOGIN_FIELD.test(name))
}

export const typeOf = (own: TraitCounts, name: string): ValueType | undefined =>
  VALUE_TYPES.find((type) => isUsual(own, `${type} ${name}`))

class Contrast {
  private readonly pool: TraitCounts
  private readonly each: readonly TraitCounts[]

  constructor(
    private readonly own: TraitCounts,
    healthy: readonly TraitCounts[],
  ) {
    this.pool = pooled(healthy)
    this.each = healthy.filter(({ shapes }) => shapes >= ENOUGH)
  }

  /** What the client usually sends, and no healthy one does. */
  private extra(kind: TraitKind): string[] {
    const isExtra = (trait: Trait): boolean => isRare(this.pool, trait) && !this.each.some((one) => isUsual(one, trait))
    if (!isRare(this.pool, `unread ${kind}`)) return []
    return usualNames(this.own, kind).filter((name) => isExtra(`${kind} ${name}`))
  }

  /** What every healthy client usually sends, and this one does not. */
  private missing(kind: TraitKind): string[] {
    const isMissing = (trait: Trait): boolean => isRare(this.own, trait) && !this.each.some((one) => isRare(one, trait))
    if (!isRare(this.own, `unread ${kind}`)) return []
    return usualNames(this.pool, kind).filter((name) => isMissing(`${kind} ${name}`))
  }

  /** Exactly one name on each side is taken for the same thing under two names, if `isPair` agrees. */
  private paired(
    base: Pick<Difference, 'kind' | 'in'>,
    [extra, missing]: [string[], string[]],
    isPair: (name: string, healthy: string) => boolean = () => true,
  ): Difference[] {
    const [[name], [healthy]] = [extra, missing]
    if (name && healthy && extra.length + missing.length === 2 && isPair(name, healthy))
      return [{ ...base, name, healthy }]
    return [
      ...missing.map((one): Difference => ({ ...base, name: one, healthy: one, missing: true })),
      ...extra.map((one) => ({ ...base, name: one })),
    ]
  }

  labels(kind: 'content-type' | 'coding'): Difference[] {
    return this.paired({ kind }, [this.extra(kind), kind === 'coding' ? [] : this.missing(kind)])
  }

  fields(): Difference[] {
    const sides = [this.extra('header'), this.missing('header')]
    const those = (standard: boolean) =>
      sides.map((names) => names.filter((name) => STANDARD_FIELD.test(name) === standard)) as [string[], string[]]
    return [
      ...this.paired({ kind: 'header' }, those(false), areAlikeFields),
      ...this.paired({ kind: 'header' }, those(true), () => false),
    ]
  }

  names(place: 'query' | 'body'): Difference[] {
    const { own, pool } = this
    // Where the keys of an object keep changing on one side, those that stay the same on the other are data too.
    const hasFixedKeys = (side: TraitCounts, parent: string): boolean =>
      usualNames(side, place).some((name) => parentOf(name) === parent && !name.endsWith(ANY_KEY))
    const outermost = (names: string[]): string[] =>
      names.filter((name) => !name.includes(ANY_KEY) && !names.includes(parentOf(name)))
    const [extra, missing] = [outermost(this.extra(place)), outermost(this.missing(place))]
    const respelled = groupBy([...extra, ...missing], spellingOf).filter(
      ([name, healthy = '', third]) => extra.includes(name) && missing.includes(healthy) && third === undefined,
    )
    const telling = (names: string[], other: TraitCounts): string[] =>
      names.filter((name) => {
        const parent = parentOf(name)
        if (respelled.some((pair) => pair.includes(name))) return false
        // If the other side sends the parent as a plain value, or with changing keys, it lacks every member. Naming
        // each of them would tell the reader nothing.
        return parent === '' || !isUsual(other, `${place} ${parent}`) || hasFixedKeys(other, parent)
      })
    const base = { kind: 'param-name', in: place } as const
    return [
      ...respelled.map(([name, healthy]) => ({ ...base, name, healthy: healthy as string })),
      ...this.paired(
        base,
        [telling(extra, pool), telling(missing, own)],
        (name, healthy) => parentOf(name) === parentOf(healthy),
      ),
    ]
  }

  /** `renames` have the healthy names of the params that the client calls otherwise. */
  types(renames: readonly Difference[]): Difference[] {
    return usualNames(this.own, 'body').flatMap((name): Difference[] => {
      const theirs = renames.find((one) => one.name === name)?.healthy ?? name
      const [type, healthy] = [typeOf(this.own, name), typeOf(this.pool, theirs)]
      // A null may stand in for a value of any type, so theirs says nothing.
      if (healthy === 'null') return []
      const differs = type && healthy && type !== healthy && !this.each.some((one) => isUsual(one, `${type} ${theirs}`))
      return differs ? [{ kind: 'param-type', in: 'body', name, type, healthy }] : []
    })
  }
}

/** Whether the client sends one thing where the healthy ones send another, which is seldom an accident. */
export const isSwap = ({ healthy, missing }: Difference): boolean => healthy !== undefined && !missing

export const isRespelling = ({ name, healthy = '' }: Difference): boolean => spellingOf(name) === spellingOf(healthy)

/** The most telling come first. */
export function differencesOf(own: TraitCounts, healthy: readonly TraitCounts[]): Difference[] {
  const contrast = new Contrast(own, healthy)
  const inBody = contrast.names('body')
  const all = [
    ...contrast.labels('content-type'),
    ...contrast.labels('coding'),
    ...inBody,
    ...contrast.types(inBody.filter(isSwap)),
    ...contrast.names('query'),
    ...contrast.fields(),
  ]
  return [...all.filter(isSwap), ...all.filter((one) => !isSwap(one))]
}
