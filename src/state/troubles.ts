// What is wrong with the store, for the log, the metric and the page.

import type { Logger } from 'pino'
import { BoundedMap } from '../collections/bounded-map.js'
import { RECENT_MS } from '../collections/trend.js'
import type { Counts } from '../observe/record/batch.js'
import { printable, shorten } from '../text/printable.js'
import type { Flaw } from './days.js'

const METRIC = 'postel_state_errors_total'
const NAMES_SHOWN = 3
const FLAWS_REMEMBERED = 10_000
const LOG_AGAIN_MS = 600_000

const TASKS = {
  write: 'The state cannot be written, so new findings wait in memory',
  read: 'The state cannot be read, so the findings of other instances are missing or old',
  tidy: 'The state cannot be tidied, so it grows',
}
export type Task = keyof typeof TASKS

const LOST =
  'The state has lost its records, as when Redis evicts them. Each running instance writes again what it knows, but the findings of those that have ended are gone.'

const FLAWS: Record<Flaw['kind'], string> = {
  damaged: 'The state has damaged records, and the damaged parts are left out',
  unreadable: 'The state has records that cannot be read, and they are left out',
  newer: 'The state has records in the format of a newer Postel, and they are left alone',
}
const KINDS = Object.keys(FLAWS) as Flaw['kind'][]

function sentencesOn(flaws: readonly Flaw[]): [Flaw['kind'], string][] {
  return KINDS.flatMap((kind) => {
    const names = flaws.filter((flaw) => flaw.kind === kind).map(({ name }) => name)
    const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : ''
    return names.length === 0 ? [] : [[kind, `${FLAWS[kind]}: ${names.slice(0, NAMES_SHOWN).join(', ')}${more}.`]]
  })
}

export class Troubles {
  /** What the stop breaks off is no trouble of the store's. */
  isMuted = false
  private readonly failing = new Map<Task, string>()
  private lostAt = 0
  private readonly seen = new BoundedMap<string, true>(FLAWS_REMEMBERED)
  private readonly loggedAt = new Map<string, number>()

  constructor(
    private readonly log: Logger,
    private readonly counts: Counts,
  ) {
    for (const reason of [...Object.keys(TASKS), ...KINDS, 'lost']) counts.add(METRIC, [reason], 0)
  }

  get isStoreDown(): boolean {
    return this.failing.has('read') || this.failing.has('write')
  }

  /** Runs `work`, and takes note of how it went. It never throws. */
  async during(task: Task, work: () => Promise<void>): Promise<void> {
    try {
      await work()
      if (this.failing.delete(task) && this.loggedAt.delete(task))
        this.log.info({ reason: task }, 'the state works again')
    } catch (error) {
      if (this.isMuted) return
      const sentence = `${TASKS[task]}: ${printable(shorten((error as Error).message, 200)).replace(/\.$/, '')}.`
      this.failing.set(task, sentence)
      this.counts.add(METRIC, [task])
      this.warn(task, sentence)
    }
  }

  /** Counts each record once. */
  found(flaws: readonly Flaw[]): void {
    const fresh = flaws.filter(({ name }) => !this.seen.has(name))
    for (const { name, kind } of fresh) {
      this.seen.set(name, true)
      this.counts.add(METRIC, [kind])
    }
    for (const [kind, sentence] of sentencesOn(fresh)) this.warn(kind, sentence)
  }

  lost(): void {
    this.lostAt = Date.now()
    this.counts.add(METRIC, ['lost'])
    this.warn('lost', LOST)
  }

  warnings(flaws: readonly Flaw[]): string[] {
    const lost = this.lostAt > Date.now() - RECENT_MS ? [LOST] : []
    return [...this.failing.values(), ...lost, ...sentencesOn(flaws).map(([, sentence]) => sentence)]
  }

  private warn(reason: string, sentence: string): void {
    const now = performance.now()
    if (now - (this.loggedAt.get(reason) ?? Number.NEGATIVE_INFINITY) < LOG_AGAIN_MS) return
    this.loggedAt.set(reason, now)
    this.log.warn({ reason }, sentence)
  }
}
