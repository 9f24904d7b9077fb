// This instance as one of a fleet: it writes what it finds, helps to tidy the store, and reads it when someone asks.
import { randomBytes } from 'node:crypto'
import { hostname } from 'node:os'
import { join, resolve } from 'node:path'
import { inSlices } from '../collections/steps.js'
import { looksLikeUrl } from '../config/state.js'
import type { AdminSource, FleetCoverage } from '../observe/admin/source.js'
import { healthOf, version } from '../observe/admin/status.js'
import type { Batch } from '../observe/record/batch.js'
import { printable } from '../text/printable.js'
import { StoreClock } from './clock.js'
import { addedUp, instancesIn } from './coverage.js'
import { isLost } from './days.js'
import { FolderStore } from './folder.js'
import { type Increment, Outbox } from './outbox.js'
import { inTime, oneAtATime, type Store } from './store.js'
import { Summary } from './summary.js'
import { type Survey, Surveyor } from './survey.js'
import { tidy } from './tidy.js'
import { Troubles } from './troubles.js'

const WRITE_EVERY_MS = 10_000
const SETTLED_MS = 3_600_000
/**
 * For one call of the store; for a survey, before the page goes on without it, which is longer if no recent one can
 * stand in; and for the last write.
 */
const PATIENCE_MS = { call: 5000, survey: 700, firstSurvey: 3000, stop: 3000 }
/** After so many writes with nobody looking, the last survey's memory is given back. */
const WRITES_UNSURVEYED = 60

const SLOW = 'The state is still being read, so the findings of other instances are missing or old.'

export async function openStore(state: string, key: string): Promise<Store> {
  if (!looksLikeUrl(state)) return new FolderStore(join(resolve(state), key))
  const { RedisStore } = await import('./redis.js')
  return new RedisStore(state, `postel:${key}`)
}

/** Calls that come while one is under way share its result. */
function shared<T>(work: () => Promise<T>): () => Promise<T> {
  let running: Promise<T> | undefined
  return () =>
    (running ??= work().finally(() => {
      running = undefined
    }))
}

export class SharedState {
  private readonly store: Store & { close(): void }
  private readonly clock = new StoreClock()
  private readonly surveyor: Surveyor
  private readonly outbox: Outbox
  private readonly troubles: Troubles
  private readonly born = performance.now()
  /** The last survey, and the serial of this instance's last increment in it. */
  private surveyed: { readonly survey: Survey; readonly serial: number } | undefined
  private isSurveying = false
  /** Those that were written since. They stand in for a survey that fails. */
  private unsurveyed: Increment[] = []
  private hasShownValues = false
  private sending: Promise<void> | undefined
  private timer: NodeJS.Timeout | undefined
  private isClosed = false

  constructor(
    store: Store,
    private readonly source: AdminSource,
    private readonly patience = PATIENCE_MS,
  ) {
    this.store = oneAtATime(store, patience.call)
    this.surveyor = new Surveyor(this.store, this.clock)
    const name = printable(hostname()).slice(0, 255)
    const self = { id: randomBytes(8).toString('hex'), name, version, started: source.totals.since }
    this.outbox = new Outbox(self, source.discoveries)
    this.troubles = new Troubles(source.log, source.totals.counts)
    this.configure()
    source.totals.onBatch = (batch) => this.add(batch)
  }

  start(): void {
    const prepare = shared(() => this.troubles.during('read', () => this.surveyor.prepare()))
    const turn = async (): Promise<void> => {
      await this.write()
      if (!this.isClosed) await this.tidy()
      if (!this.isClosed && this.source.config.admin !== undefined) await prepare()
    }
    this.timer = setInterval(turn, WRITE_EVERY_MS).unref()
    turn()
  }

  /** A worker may report an example after the reload that turned `showValues` off, so once on, it counts for good. */
  configure(): void {
    this.hasShownValues ||= this.source.config.showValues
  }

  /** An increment is written even if it is empty, as a sign of life. */
  readonly write = shared(() => this.send(false))

  readonly tidy = shared(() =>
    this.troubles.during('tidy', async () => {
      this.troubles.found(await tidy(this.store, this.clock, performance.now() - this.born > SETTLED_MS))
    }),
  )

  /** The fleet's findings, with this instance's up to this moment. */
  async coverage(): Promise<FleetCoverage> {
    const { outbox, source, patience } = this
    const isFresh = this.surveyed !== undefined && this.unsurveyed.length < 2
    const wait = isFresh || this.troubles.isStoreDown ? patience.survey : patience.firstSurvey
    const isLate = await inTime(
      this.survey().then(() => false),
      wait,
      () => true,
    )
    const { survey, serial = 0 } = this.surveyed ?? {}
    const increments = [...this.unsurveyed, ...outbox.unwritten].filter((one) => one.serial > serial)
    const parts = [...(survey?.parts ?? [])]
    for (const { summary } of increments) parts.push(await inSlices(summary.contents()))
    const summary = survey === undefined ? undefined : await inSlices(addedUp(parts, source))
    const { totals, discoveries } = summary ?? source
    const warnings = [...this.troubles.warnings(survey?.flaws ?? []), ...(isLate ? [SLOW] : [])]
    const instances = instancesIn(summary ?? new Summary(), outbox.writer())
    return {
      totals,
      discoveries,
      hasRejections: summary?.hasRejections,
      fleet: { key: source.config.stateKey, store: this.store.kind, ...instances, warnings },
    }
  }

  async close(): Promise<void> {
    if (this.isClosed) return
    this.isClosed = true
    clearInterval(this.timer)
    const finish = async (): Promise<void> => {
      // A write that is under way must end first, or the two could pass each other.
      await this.sending
      await this.send(true)
      await this.tidy()
    }
    await inTime(finish(), this.patience.stop, () => {
      if (this.outbox.unwritten.length > 1) this.source.log.warn('The state did not take the last findings in time.')
    })
    this.troubles.isMuted = true
    this.store.close()
  }

  private add(batch: Batch): void {
    try {
      this.outbox.open.summary.add(batch, !this.hasShownValues)
    } catch (error) {
      this.source.log.error({ stack: (error as Error).stack }, 'internal error')
    }
  }

  private send(ended: boolean): Promise<void> {
    const { outbox, store, clock } = this
    const flush = (): Promise<void> => outbox.send(store, clock, (increment) => this.remember(increment))
    this.sending = this.troubles.during('write', async () => {
      await this.source.service.refresh()
      await this.recover()
      const wasBehind = outbox.unwritten.length > 1
      outbox.seal(ended, healthOf(this.source))
      await clock.set(store)
      await flush()
      if (!wasBehind || ended) return
      outbox.seal(false, healthOf(this.source))
      await flush()
    })
    return this.sending
  }

  /**
   * Redis may evict the whole state, or restart without it. Then this instance writes again all that it knows. A store
   * that cannot be asked is reported by the write or the survey that follows.
   */
  private readonly recover = shared(async () => {
    const { outbox, source } = this
    const { last } = outbox
    if (last === undefined || !(await isLost(this.store, last).catch(() => false)) || last !== outbox.last) return
    outbox.startOver(Summary.of(source, !this.hasShownValues))
    this.unsurveyed = []
    this.surveyed = undefined
    this.troubles.lost()
  })

  private remember(increment: Increment): void {
    if (this.surveyed === undefined && !this.isSurveying) this.unsurveyed = []
    else if (this.unsurveyed.push(increment) > WRITES_UNSURVEYED) [this.surveyed, this.unsurveyed] = [undefined, []]
  }

  private readonly survey = shared(() =>
    this.troubles.during('read', async () => {
      const { outbox } = this
      this.isSurveying = true
      try {
        // The first write sets the clock.
        if (outbox.written === 0) await this.sending
        await this.recover()
        const { written } = outbox
        const found = await this.surveyor.survey(this.surveyed?.survey)
        const { id } = outbox.writer()
        const own = found.parts.flatMap(({ writers }) => writers.filter((writer) => writer.id === id))
        const serial = own.reduce((last, writer) => Math.max(last, writer.serial), written)
        this.surveyed = { survey: found, serial }
        this.unsurveyed = this.unsurveyed.filter((one) => one.serial > serial)
        this.troubles.found(found.flaws)
      } finally {
        this.isSurveying = false
      }
    }),
  )
}
