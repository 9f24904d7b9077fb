import { EventEmitter } from 'node:events'
import { Socket } from 'node:net'
import { flushAtTurnEnd } from '../turn-end.js'
import { AnswerMender, type AnswerMenderOutput } from './answer-mender.js'
import { BLOCK_BYTES } from './blocks.js'
import type { Dialer, Transport } from './dialer.js'
import { outliveWriteErrors } from './write-errors.js'

/** Every upstream socket reads into this, so whatever is kept past a read must be copied. */
const INPUT = Buffer.allocUnsafeSlow(BLOCK_BYTES)
/** A client that is behind holds one read of its answer. While memory is short, the reads are this small. */
const SMALL_INPUT = INPUT.subarray(0, BLOCK_BYTES / 8 - 1)
/** A write of this size gains nothing by waiting for others. */
const GATHER_LIMIT = 16 * 1024
/** Up to this many bytes wait as text. Most requests are no more, and one string costs less than a queue of writes. */
const TEXT_LIMIT = 4096
const KEEP_ALIVE_MS = 60_000
const CLOSED = new Socket().destroy()

/**
 * What undici takes for a socket. It has only the members that undici's HTTP/1.1 client uses, and no stream of its
 * own: a read goes through the mender and undici's parser at once. Backpressure stops the reads, never that parser.
 */
export class UpstreamSocket extends EventEmitter implements AnswerMenderOutput {
  destroyed = false
  errored: Error | null = null
  /** Whether the upstream closed or reset the connection. */
  lost = false
  /** How far the latest request has come. */
  stage: 'gathered' | 'written' | 'answered' = 'gathered'
  /** Some of the body has been written, and not all. */
  midBody = false
  /** The request that undici is about to write has a streamed body. */
  private bodyExpected = false
  /** Whether the next read is a small one. */
  sparing = false
  private raw: Socket
  private readonly transport: Transport
  private readonly mender = new AnswerMender(this)
  private input: Buffer | null = null
  private requests = 0
  private headOnly = false
  /** Whether writes are waiting for the end of this turn. */
  private gathering = false
  /** What has been written since the real socket was last given anything. */
  private text = ''
  private paused = false
  private probed = false
  private writeError: NodeJS.ErrnoException | undefined
  /** The head of a 101. From then on the bytes are not ours. */
  private switchHead: Buffer | undefined

  /** `onOpen` is called once, with an error if the connection could not be made. */
  constructor(
    dialer: Dialer,
    private onOpen: ((error: Error | null) => void) | undefined,
  ) {
    super()
    this.transport = dialer.transport
    const buffer = (): Buffer => (this.sparing ? SMALL_INPUT : INPUT)
    this.raw = dialer.dial({ buffer, callback: (length) => this.onRead(length) }, () => this.opened(null))
    this.raw.on('error', (error) => this.onClosed(error))
    this.raw.on('end', () => this.onClosed(undefined))
    this.raw.on('drain', () => this.emit('drain'))
    outliveWriteErrors(this.raw, (error) => {
      this.writeError = error
      return this.switchHead === undefined
    })
  }

  /** Whether both messages ended beyond doubt. Unsent bytes would be read as the start of the next request. */
  get reusable(): boolean {
    return this.mender.idle && !this.mender.doubtful && this.allWritten
  }

  get writing(): boolean {
    return this.raw.writableLength > 0
  }

  private get allWritten(): boolean {
    return !this.midBody && this.text === '' && !this.writing
  }

  private opened(error: Error | null): void {
    const { onOpen } = this
    this.onOpen = undefined
    onOpen?.(error)
  }

  private onRead(length: number): boolean {
    const bytes = INPUT.subarray(0, length)
    if (this.switchHead !== undefined) return this.raw.push(Buffer.from(bytes))
    if (!this.mender.idle) this.stage = 'answered'
    try {
      this.mender.write(bytes)
    } catch (error) {
      this.destroy(error as Error)
    }
    if (!this.mender.idle && !this.probed) this.probe()
    return !this.paused
  }

  /** An event stream or a tunnel may be quiet for ever. An answer that ends in its first read is spared the cost. */
  private probe(): void {
    this.probed = true
    if (!this.destroyed) this.raw.setKeepAlive(true, KEEP_ALIVE_MS)
  }

  onBytes(bytes: Buffer): void {
    if (this.destroyed) return
    this.input = bytes
    this.tell('readable')
    this.input = null
  }

  /** For the events at which undici parses, and so may end an answer. */
  private tell(event: string, error?: Error): void {
    const { stackTraceLimit } = Error
    try {
      this.emit(event, error)
    } finally {
      Error.stackTraceLimit = stackTraceLimit
    }
  }

  /**
   * The last thing to do at an answer's end. If the upstream closes, undici now makes an error that nobody reads, and
   * its stack trace would be a twelfth of the request's cost. `tell` turns traces on again.
   */
  endAnswer(): void {
    Error.stackTraceLimit = 0
  }

  onSwitch(head: Buffer, rest: Buffer): void {
    this.switchHead = head
    this.raw.pause()
    if (rest.length > 0) this.raw.push(Buffer.from(rest))
    if (!this.midBody) this.onBytes(head)
  }

  /** undici writes the head together with the body's first bytes, so the next write is in the middle of the body. */
  expectBody(): void {
    this.bodyExpected = true
  }

  /** undici stops writing at a 101, so an early one has waited for this. It writes the last chunk after this call. */
  endBody(): void {
    const { switchHead } = this
    this.bodyExpected = false
    this.midBody = false
    if (switchHead !== undefined) queueMicrotask(() => this.onBytes(switchHead))
  }

  /** Gives the real socket away after a 101, paused. */
  detach(): Socket {
    this.flush()
    this.probe()
    this.destroyed = true
    // A write that failed has left the socket unable to finish another.
    return this.writeError === undefined ? this.raw : this.raw.destroy(this.writeError)
  }

  private onClosed(readError: Error | undefined): void {
    if (this.destroyed) return
    this.lost = true
    // The kernel reports a reset once. If a write was told, the reads seem to come to an orderly end.
    const error: NodeJS.ErrnoException | undefined =
      readError ?? (this.writeError?.code === 'ECONNRESET' ? this.writeError : undefined)
    // A unix socket loses nothing in a reset, which only says that our bytes were left unread.
    const orderly = error === undefined || (this.transport === 'unix' && error.code === 'ECONNRESET')
    if (this.onOpen !== undefined) {
      this.destroy()
      // Without its code: for a certificate with the wrong name, undici would connect again for ever.
      this.opened(new Error(error?.message || (error?.code ?? 'closed while connecting')))
    } else if (orderly) this.tell('end')
    else this.destroy(error)
  }

  /** Takes effect after the current read. */
  pause(): void {
    this.paused = true
  }

  /** Deferred, because this may be called inside undici's parser, which is not re-entrant. */
  resume(): void {
    if (this.paused) queueMicrotask(() => this.paused || this.destroyed || this.raw.resume())
    this.paused = false
  }

  read(): Buffer | null {
    const { input } = this
    this.input = null
    return input
  }

  /** undici's strings hold one byte per character. */
  write(data: string | Buffer): boolean {
    if (!this.gathering) {
      if (this.mender.idle && !this.midBody) this.beginRequest(data)
      this.gathering = true
      flushAtTurnEnd(this)
    }
    this.midBody = this.bodyExpected
    if (this.text.length + data.length <= TEXT_LIMIT) {
      this.text += typeof data === 'string' ? data : data.toString('latin1')
      return !this.raw.writableNeedDrain
    }
    if (this.raw.writableCorked === 0) this.raw.cork()
    this.writeText()
    const keepsUp = this.raw.write(data, 'latin1')
    if (this.raw.writableLength >= GATHER_LIMIT) this.flush()
    return keepsUp
  }

  /** On a used connection, what arrives before the request has left cannot be its answer. A new one may be refused at once. */
  private beginRequest(head: string | Buffer): void {
    this.stage = 'gathered'
    this.headOnly = typeof head === 'string' && head.startsWith('HEAD ')
    if (++this.requests === 1) this.mender.expect(this.headOnly)
  }

  flush(): void {
    if (!this.gathering || this.destroyed) return
    this.gathering = false
    if (this.stage === 'gathered') {
      this.stage = 'written'
      this.mender.expect(this.headOnly)
    }
    this.writeText()
    this.raw.uncork()
  }

  private writeText(): void {
    if (this.text !== '') this.raw.write(this.text, 'latin1')
    this.text = ''
  }

  /** If an upload is unfinished, leaves it so that the upstream can tell. */
  breakOff(chunked: boolean): void {
    if (this.destroyed || this.stage === 'gathered' || this.allWritten) return
    // undici writes a chunk's CRLF with the next chunk. gunicorn 20 loops for ever if the input ends before it.
    if (chunked && this.midBody) this.write('\r\n')
    this.flush()
    // After an orderly close, a WSGI application takes the part that it got for the whole body.
    if (this.transport === 'tcp' && this.stage !== 'answered') this.raw.resetAndDestroy()
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this
    this.destroyed = true
    this.errored = error ?? null
    this.raw.destroy()
    process.nextTick(() => {
      if (error !== undefined && this.listenerCount('error') > 0) this.tell('error', error)
      this.tell('close')
      this.letGo()
    })
    return this
  }

  /** undici has a `WeakRef` to its parser, which keeps that and this alive until a full collection. The rest can go. */
  private letGo(): void {
    this.raw = CLOSED
    this.removeAllListeners()
  }

  // Writes are gathered in any case, undici gives back only what follows its last answer, and it destroys nothing
  // that lacks a `pipe`.
  cork(): void {}
  uncork(): void {}
  unshift(): void {}
  pipe(): void {}
}
