import cluster, { type Worker } from 'node:cluster'
import { fileURLToPath } from 'node:url'
import type { Config } from '../config/resolve.js'
import { ListenError } from '../net/listen.js'
import type { Kept } from '../observe/output/capture-file.js'
import { usageNow } from '../observe/record/batch.js'
import type { LogLine, LogSink } from '../observe/record/log-sink.js'
import type { Totals } from '../observe/totals/totals.js'
import type { Binding } from '../proxy/client/ports.js'
import type { Engine } from './engine.js'
import { guardHandOver } from './hand-over.js'
import type { ToPrimary, ToWorker } from './messages.js'
import { nodeFlags, nodeVariables } from './v8.js'

/** A scrape waits this long for a busy worker, and then goes with what it has. */
const COLLECT_WAIT_MS = 1000
/** A worker that dies younger than this is replaced only after as long again, so a crash loop stays slow. */
const YOUNG_MS = 1000
/** How long past `timeouts.drain` a worker may take to exit. */
const EXIT_WAIT_MS = 3000

interface Member {
  readonly worker: Worker
  readonly bornAt: number
  state: 'loading' | 'starting' | 'listening'
  /** The last round of catching up that it answered. */
  round: number
  readonly rejected: ReturnType<Totals['rejections']['feed']>
}

/** Serves through `workers` processes that share the ports, and replaces those that die. */
export class ClusterEngine implements Engine {
  private readonly members = new Set<Member>()
  /** Conditions that someone waits for. They are tried again after every event. */
  private readonly waiting = new Set<() => void>()
  private bindings: Binding[] = []
  private failure: Error | undefined
  private started = false
  private draining = false
  private round = 0

  constructor(
    private config: Config,
    private readonly totals: Totals,
    private readonly log: LogSink,
  ) {}

  get serving(): boolean {
    return this.listening().length > 0
  }

  async start(): Promise<Binding[]> {
    // A child that inherited stdout would put it into blocking mode, for this process too.
    const stdio = ['ignore', 'ignore', 'pipe', 'ipc']
    const exec = fileURLToPath(new URL('./worker.js', import.meta.url))
    cluster.setupPrimary({ exec, execArgv: nodeFlags(), args: [], stdio })
    for (let count = 0; count < this.config.workers; count++) this.fork()
    await this.until(() => this.failure !== undefined || this.listening().length === this.config.workers)
    if (this.failure !== undefined) {
      await this.drain()
      throw this.failure
    }
    this.started = true
    return this.bindings
  }

  async collect(catchUp: boolean): Promise<void> {
    // Only a catch-up is a round of its own. A plain collection is answered at once, and must not pass for its answer.
    const round = catchUp ? ++this.round : 0
    const asked = this.listening()
    for (const member of asked) send(member, { type: 'collect', round, catchUp, rejected: member.rejected() })
    this.totals.usage.set(process.pid, usageNow())
    await this.until(() => asked.every((one) => one.round >= round || !this.members.has(one)), COLLECT_WAIT_MS)
  }

  reload(config: Config): void {
    this.config = config
    this.tellAll({ type: 'config', config })
  }

  renew(config: Config): void {
    this.config = config
    this.tellAll({ type: 'renew', config })
  }

  async drain(): Promise<void> {
    this.draining = true
    this.tellAll({ type: 'drain' })
    await this.until(() => this.members.size === 0, this.config.timeouts.drain + EXIT_WAIT_MS)
    for (const { worker } of this.members) worker.process.kill('SIGKILL')
  }

  /** One that is still loading is told how things stand when it says hello. */
  private tellAll(message: ToWorker): void {
    for (const member of this.members) if (member.state !== 'loading') send(member, message)
  }

  private listening(): Member[] {
    return [...this.members].filter(({ state }) => state === 'listening')
  }

  private fork(): void {
    if (this.draining) return
    const worker = cluster.fork(nodeVariables())
    guardHandOver(worker)
    const member: Member = {
      worker,
      bornAt: performance.now(),
      state: 'loading',
      round: 0,
      rejected: this.totals.rejections.feed(),
    }
    this.members.add(member)
    worker.process.stderr?.on('data', (chunk) => this.log('error', { stderr: String(chunk) }, 'worker error'))
    worker.on('error', (error) => this.log('error', { cause: error.message }, 'worker error'))
    worker.on('message', (message: ToPrimary) => this.onMessage(member, message))
    // `close` comes after the last message, and also when the process could not be started.
    worker.process.on('close', (code, signal) => this.onExit(member, signal ?? `exit code ${code}`))
  }

  private onMessage(member: Member, message: ToPrimary): void {
    if (message.type === 'hello') {
      member.state = 'starting'
      send(member, this.draining ? { type: 'drain' } : { type: 'config', config: this.config })
    } else if (message.type === 'listening') {
      member.state = 'listening'
      this.bindings = message.bindings
      this.log('info', { pid: member.worker.process.pid }, 'worker started')
    } else if (message.type === 'batch') {
      member.round = Math.max(member.round, message.round)
      this.totals.add(member.worker.process.pid as number, message.batch)
    } else if (message.type === 'log') {
      this.shareLost(member, message.lines)
      for (const line of message.lines) this.log(...line)
    } else if (this.started) this.log('error', { cause: message.message }, 'worker error')
    else this.failure ??= new ListenError(message.message)
    this.notify()
  }

  private shareLost(from: Member, lines: readonly LogLine[]): void {
    const fingerprints = lines.flatMap(
      ([channel, fields]) => (channel === 'kept' && (fields as Kept).fingerprint) || [],
    )
    if (fingerprints.length === 0) return
    for (const member of this.listening()) if (member !== from) send(member, { type: 'lost', fingerprints })
  }

  private onExit(member: Member, cause: string): void {
    const { pid } = member.worker.process
    this.members.delete(member)
    this.totals.usage.delete(pid as number)
    if (!this.started) this.failure ??= new Error(`a worker ended while starting (${cause})`)
    else if (!this.draining) {
      this.log('error', { pid, cause }, 'worker died; starting another')
      setTimeout(() => this.fork(), performance.now() - member.bornAt < YOUNG_MS ? YOUNG_MS : 0).unref()
    }
    this.notify()
  }

  private notify(): void {
    for (const check of this.waiting) check()
  }

  /** Resolves when the condition holds, or after `patience` milliseconds. */
  private until(condition: () => boolean, patience?: number): Promise<void> {
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer)
        this.waiting.delete(check)
        resolve()
      }
      const check = (): void => void (condition() && finish())
      const timer = patience === undefined ? undefined : setTimeout(finish, patience)
      this.waiting.add(check)
      check()
    })
  }
}

/** A worker that has just died cannot be told anything, and its exit is handled where that is seen. */
function send({ worker }: Member, message: ToWorker): void {
  worker.send(message, () => {})
}
