import type { Socket } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { capacityOf } from '../../config/memory.js'
import type { Config } from '../../config/resolve.js'
import { refusal } from '../../http/refusal.js'
import type { Fingerprint } from '../../observe/output/capture-file.js'
import type { Batch } from '../../observe/record/batch.js'
import type { LogSink } from '../../observe/record/log-sink.js'
import { Recorder } from '../../observe/record/recorder.js'
import type { RejectionKey } from '../../observe/totals/rejection-table.js'
import { Room } from '../exchange/room.js'
import { Keeper } from '../keep/keeper.js'
import { Rewriter } from '../rewrite/rewriter.js'
import { Runtime } from '../runtime.js'
import { type Peer, plainAddress, type Shared } from '../shared.js'
import { Admission, type Seat } from './admission.js'
import { Connection } from './connection.js'
import { CONNECTION_BYTES, Footprint, TLS_BYTES } from './footprint.js'
import { Handshake } from './handshake.js'
import { Pacer } from './pacer.js'
import { type Binding, type Entrance, Ports } from './ports.js'

/** At shutdown, how long to go on accepting what the kernel has already queued. */
const BACKLOG_MS = 500

const ignore = (): void => {}

/** The proxy in one process: accepts connections, keeps their time, reloads and drains. */
export class Listener {
  private readonly ports: Ports
  private readonly shared: Shared
  private readonly admission: Admission
  /** What discovery holds. */
  private readonly sampled: Footprint
  private readonly seats = new Set<Seat>()
  private clock: NodeJS.Timeout | undefined
  private accepted = 0
  private onEmpty: (() => void) | undefined

  constructor(config: Config, log: LogSink) {
    const recorder = new Recorder(log)
    const room = new Room(recorder)
    const rewriter = new Rewriter((error) => recorder.internalError(error), room)
    this.shared = {
      runtime: new Runtime(config),
      recorder,
      keeper: new Keeper(log),
      pacer: new Pacer(),
      rewriter,
      draining: false,
      room,
    }
    this.sampled = new Footprint(this.shared.room)
    this.admission = new Admission(this.shared)
    this.ports = new Ports(config, recorder, (tcp, entrance) => this.accept(tcp, entrance))
  }

  async start(): Promise<Binding[]> {
    this.adopt(this.shared.runtime)
    try {
      return await this.ports.bind()
    } catch (error) {
      await this.drain()
      throw error
    }
  }

  /** New connections and new requests use this config. Those in flight finish as they began. */
  reload(config: Config): void {
    const runtime = new Runtime(config)
    this.shared.runtime.close()
    this.shared.runtime = runtime
    this.ports.configure(config)
    this.adopt(runtime)
  }

  /** New connections get this config's certificates, and nothing else changes. */
  renew(config: Config): void {
    this.ports.configure(config)
  }

  private adopt(runtime: Runtime): void {
    this.shared.room.configure(capacityOf(runtime.config.memory, runtime.config.workers), runtime.limits.bufferedTotal)
    this.shared.recorder.configure(runtime)
    this.shared.keeper.configure(runtime.config)
    clearInterval(this.clock)
    this.clock = setInterval(() => this.checkTimes(), Math.max(10, Math.min(250, runtime.shortestTimeout / 8)))
  }

  /** What has been counted since the last call. With `catchUp`, discovery first looks at the requests that wait for it. */
  async collect(catchUp = true, rejected?: readonly RejectionKey[]): Promise<Batch> {
    if (rejected !== undefined) this.shared.recorder.follow(rejected)
    if (catchUp) await this.shared.recorder.caughtUp()
    const { recorder, room } = this.shared
    const pressure = room.held / room.capacity
    return recorder.collect({ connections: this.seats.size, waitingUploads: room.turns.waiting, pressure })
  }

  /** Takes the requests that another worker has kept as lost. */
  awaitRetries(fingerprints: readonly Fingerprint[]): void {
    for (const fingerprint of fingerprints) this.shared.keeper.retries.add(fingerprint)
  }

  accept(tcp: Socket, entrance: Entrance): void {
    const { shared, admission } = this
    const { proxyProtocol, tls, scheme } = entrance
    const remote = tcp.on('error', ignore).remoteAddress
    this.accepted++
    shared.pacer.shortenTurn()
    shared.room.turns.onAccept()
    if (remote === undefined) {
      tcp.destroy()
      return
    }
    const address = plainAddress(remote)
    const seat = admission.arrive(address)
    if (proxyProtocol) admission.awaitAddress(seat)
    else admission.admit(seat, address)
    this.seats.add(seat)
    const bytes = CONNECTION_BYTES + (tls === undefined ? 0 : TLS_BYTES)
    const why = shared.room.takesConnections ? 'too-many-connections' : 'memory-full'
    shared.room.countConnection(bytes)
    tcp.on('close', () => this.forget(seat, bytes))
    const serve = (socket: Socket, peer: Peer): void => {
      if (socket !== tcp) socket.on('error', () => socket.destroy())
      const connection = new Connection(socket, peer, shared, seat)
      seat.session = connection
      if (!seat.admitted) connection.refuse(refusal(why))
    }
    if (proxyProtocol || tls !== undefined) {
      const handshake = new Handshake(tcp, seat, admission, shared, entrance, serve)
      seat.session = handshake
      handshake.start()
    } else serve(tcp, { address, unnamed: false, secure: scheme === 'https', tcp })
  }

  private forget(seat: Seat, bytes: number): void {
    this.shared.room.countConnection(-bytes)
    seat.session?.destroy()
    // A Set's old tables keep what they held until a full collection. That must not be every connection's objects.
    seat.session = undefined
    this.admission.leave(seat)
    this.seats.delete(seat)
    if (this.seats.size === 0) this.onEmpty?.()
  }

  private checkTimes(): void {
    const now = performance.now()
    for (const { session } of this.seats) session?.checkTime(now)
    this.sampled.set(this.shared.recorder.footprint)
    this.shared.room.turns.checkTime(now)
    this.shared.runtime.sweep(now)
    this.shared.rewriter.sweep(now)
    this.shared.recorder.tick(now)
  }

  /** Stops accepting, lets what is in flight finish within `timeouts.drain`, then cuts off the rest. */
  async drain(): Promise<void> {
    const { shared, seats } = this
    shared.draining = true
    await this.acceptBacklog(performance.now() + BACKLOG_MS)
    this.ports.close()
    const timer = setTimeout(() => {
      shared.recorder.drainTimedOut(seats.size)
      for (const { session } of seats) session?.destroy()
    }, shared.runtime.timeouts.drain)
    if (seats.size > 0) await new Promise<void>((resolve) => (this.onEmpty = resolve))
    clearTimeout(timer)
    clearInterval(this.clock)
    shared.runtime.close()
    shared.rewriter.close()
    shared.recorder.tick(Number.POSITIVE_INFINITY)
  }

  /** Closing the listener resets the connections in its backlog, whose clients may already have sent a request. */
  private async acceptBacklog(until: number): Promise<void> {
    for (let seen = -1; seen !== this.accepted && performance.now() < until; ) {
      seen = this.accepted
      await nextTurn()
      await nextTurn()
    }
  }
}
