// What is known of each client on each endpoint. Nothing is judged here, so tables add up before any threshold.
import { total } from '../../collections/lists.js'
import { Ranking } from '../../collections/ranking.js'
import { wasAccepted } from '../../http/response.js'
import { type Answers, addAnswer, addAnswers, WORKED } from './answers.js'
import type { Trait } from './shape.js'
import { addShape, addTraits, noTraits, spell, type TraitCounts } from './traits.js'

const MOST_CALLERS = 1000
/** In all callers together. It is checked after every so many changes. */
const MOST_TRAITS = 30_000
const CHANGES_UNCHECKED = 250

/** These say that the upstream was busy, slow or gone, and nothing of the request. */
const NO_ANSWER = [408, 425, 429, 499, 502, 503, 504]

/** A scanner's paths are too many to keep. So its first 404 on each is also counted under this one, which is no path. */
export const UNKNOWN_PATHS = '*'

/** One client on one endpoint. */
export interface Caller {
  readonly client: string
  readonly method: string
  readonly path: string
  readonly answers: Answers
  /** The traits of its requests that worked, and of those that failed. */
  worked: TraitCounts
  failed: TraitCounts
}

type Calling = Pick<Caller, 'client' | 'method' | 'path'>

export const callerKey = ({ client, method, path }: Calling): string => `${method} ${path} ${client}`

export const newCaller = ({ client, method, path }: Calling): Caller => ({
  ...{ client, method, path, answers: { counts: [], lapses: [] } },
  ...{ worked: noTraits(), failed: noTraits() },
})

export function addCaller(caller: Caller, more: Caller): void {
  addAnswers(caller.answers, more.answers)
  addTraits(caller.worked, more.worked)
  addTraits(caller.failed, more.failed)
}

/** The part of a sighting that the table takes. */
export interface Answered extends Calling {
  readonly status: number | undefined
  readonly weight: number
  readonly time: number
  readonly shape: readonly Trait[]
  /** Whether a second try worked. The client has not failed then, but its shape is none that the upstream takes. */
  readonly rescued?: boolean
}

/** A scanner's 404s are forgotten first, and a rejection last. Past a few looks, more tell nothing new. */
const worthOf = ({ answers, path }: Caller): number =>
  total(
    answers.counts,
    ({ status, looks }) =>
      Math.min(looks, 20) * (status === 404 && path !== UNKNOWN_PATHS ? 0.25 : status === WORKED ? 1 : 4),
  )

const traitsIn = ({ worked, failed }: Caller): number =>
  Object.keys(worked.counts).length + Object.keys(failed.counts).length

export class CallerTable {
  private readonly callers = new Ranking<Caller>(MOST_CALLERS, worthOf)
  private changes = 0

  all(): Caller[] {
    return this.callers.all()
  }

  /** Returns how many such answers, worked or failed, the caller has now. An answer that says nothing is not counted. */
  add(answered: Answered): number {
    const { client, method, status = 0, weight, time, shape, rescued } = answered
    if (rescued) {
      addAnswer(this.callerOf(answered).answers, WORKED, weight, time)
      return 0
    }
    if (status < 200 || status > 599 || NO_ANSWER.includes(status) || (status < 400 && !wasAccepted(method, status)))
      return 0
    const caller = this.callerOf(answered)
    const isUnknown = status === 404 && caller.answers.counts.length === 0
    addAnswer(caller.answers, status < 400 ? WORKED : status, weight, time)
    const traits = status < 400 ? caller.worked : caller.failed
    addShape(traits, shape)
    if (isUnknown) addAnswer(this.callerOf({ client, method: '', path: UNKNOWN_PATHS }).answers, status, weight, time)
    return traits.shapes
  }

  absorb(others: readonly Caller[]): void {
    for (const other of others) addCaller(this.callerOf(other), other)
  }

  /** A name that each instance has seen once is counted in their sum, and spelled out only in their own tables. */
  spellFrom(own: CallerTable): void {
    const known = new Map(own.all().map((one) => [callerKey(one), one]))
    for (const caller of this.all()) {
      const seen = known.get(callerKey(caller))
      for (const side of ['worked', 'failed'] as const) spell(caller[side], seen?.[side].only)
    }
  }

  private callerOf(call: Calling): Caller {
    if (++this.changes % CHANGES_UNCHECKED === 0) this.trim()
    return this.callers.rowOf(callerKey(call), () => newCaller(call))
  }

  /** Past the limit, the callers that are worth least keep their answers and lose their traits. */
  private trim(): void {
    if (total(this.all(), traitsIn) <= MOST_TRAITS) return
    let room = MOST_TRAITS / 2
    for (const [, caller] of this.callers.top(MOST_CALLERS)) {
      room -= traitsIn(caller)
      if (room < 0) Object.assign(caller, { worked: noTraits(), failed: noTraits() })
    }
  }
}
