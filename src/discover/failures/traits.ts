// How many of a client's requests had each trait. It is plain data, and adds up.
import { addCounts } from '../faults.js'
import type { Trait, TraitKind } from './shape.js'

/** What this share of the requests have is usual for them. */
const USUAL = 0.8
const RARE = 0.1
const MOST_TRAITS = 200
/** One request cannot show that a name stays the same. */
const LEAST_SHOWN = 2

/**
 * A key that is data, such as a user's name in a map, looks like any other in one request. It gives itself away by
 * changing. So a trait is counted under a short digest, and is spelled out only for as long as it is usual.
 */
export interface TraitCounts {
  shapes: number
  counts: Record<string, number>
  spelled: Record<string, Trait>
  /** The traits of the only request so far, until other paths or instances bear them out. They are never stored. */
  only?: readonly Trait[] | undefined
}

export const noTraits = (): TraitCounts => ({ shapes: 0, counts: {}, spelled: {} })

/** 26 bits of FNV-1a: enough to tell one client's traits apart, and too few to hold much of a name. */
function keyOf(trait: Trait): string {
  let hash = 0x811c9dc5
  for (let at = 0; at < trait.length; at++) hash = Math.imul(hash ^ trait.charCodeAt(at), 0x01000193)
  return `t${(hash >>> 6).toString(36)}`
}

function forgetRarest(own: TraitCounts): void {
  const keys = Object.keys(own.counts)
  if (keys.length <= MOST_TRAITS) return
  keys.sort((a, b) => (own.counts[b] as number) - (own.counts[a] as number))
  for (const key of keys.slice(MOST_TRAITS * 0.75)) {
    delete own.counts[key]
    delete own.spelled[key]
  }
}

/** Spells out those of `traits` that have been counted. */
export function spell(own: TraitCounts, traits: readonly Trait[] = []): void {
  for (const trait of traits) if (keyOf(trait) in own.counts) own.spelled[keyOf(trait)] = trait
}

export function addTraits(own: TraitCounts, { shapes, counts, spelled, only }: TraitCounts): void {
  own.shapes += shapes
  addCounts(own.counts, counts)
  Object.assign(own.spelled, spelled)
  spell(own, only)
  forgetRarest(own)
}

export function addShape(own: TraitCounts, shape: readonly Trait[]): void {
  const { counts, spelled } = own
  const least = Math.max(LEAST_SHOWN, USUAL * ++own.shapes)
  own.only = own.shapes === 1 ? shape : undefined
  for (const trait of shape) {
    const key = keyOf(trait)
    counts[key] = (counts[key] ?? 0) + 1
    if (counts[key] >= least) spelled[key] = trait
  }
  for (const key in spelled) if ((counts[key] as number) < least) delete spelled[key]
  forgetRarest(own)
}

export function pooled(all: readonly TraitCounts[]): TraitCounts {
  const pool = noTraits()
  for (const one of all) addTraits(pool, one)
  return pool
}

const shareOf = ({ shapes, counts }: TraitCounts, trait: Trait): number => (counts[keyOf(trait)] ?? 0) / shapes

/** With no shapes, a trait is neither usual nor rare. */
export const isUsual = (own: TraitCounts, trait: Trait): boolean => shareOf(own, trait) >= USUAL
export const isRare = (own: TraitCounts, trait: Trait): boolean => shareOf(own, trait) <= RARE

/** The names in the usual traits of one kind, in order. */
export const usualNames = (own: TraitCounts, kind: TraitKind): string[] =>
  Object.values(own.shapes < LEAST_SHOWN ? {} : own.spelled)
    .filter((trait) => trait.startsWith(`${kind} `) && isUsual(own, trait))
    .map((trait) => trait.slice(kind.length + 1))
    .sort()
