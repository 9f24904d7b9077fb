import type { Socket } from 'node:net'
import { type Field, fieldLine } from '../../http/fields.js'
import { headEnd, headLines, lastChunk, type ResponseFraming, type ResponseHead } from '../../http/response.js'
import { flushAtTurnEnd } from '../turn-end.js'

/** Up to this many bytes wait as text, so that a head and a small body leave in one write. */
const GATHER_LIMIT = 8192
/** A client is behind once this much waits for it. Node would allow 64 KiB from version 22 on. */
export const BEHIND_BYTES = 16 * 1024
/** How long a reset may take to come back from a client that is not on this machine. */
const ROUND_TRIP_MS = 300

/** Writes one client's responses, one after another. */
export class Replies {
  /** The framing of the response that is under way, from its final head to its end. */
  framing: ResponseFraming | undefined
  private gathered = ''
  /** Whether the first byte of the next head has been written already. */
  private begun = false

  constructor(
    private readonly socket: Socket,
    private readonly tcp: Socket,
  ) {}

  /** Whether the client must read before it is sent more. */
  get behind(): boolean {
    return this.socket.writableNeedDrain
  }

  /** Whether the kernel has yet to take some of what was written. */
  get unsent(): boolean {
    return this.socket.writableLength > 0
  }

  /** An interim head is dropped if the client is behind, so that an endless run of them fills no buffer. */
  interim(head: ResponseHead): void {
    if (!this.behind) this.gather(`${headLines(head)}\r\n`)
  }

  upgrade(head: ResponseHead): void {
    const protocols = head.fields.filter(({ key }) => key === 'upgrade').map(fieldLine)
    const name = head.lowerCase ? 'connection' : 'Connection'
    this.gather(`${headLines(head)}${name}: Upgrade\r\n${protocols.join('')}\r\n`)
  }

  head(head: ResponseHead, framing: ResponseFraming, keepAlive: boolean, http10: boolean): void {
    this.framing = framing
    const ours = headEnd(framing, keepAlive, http10)
    this.gather(headLines(head) + (head.lowerCase ? ours.toLowerCase() : ours))
  }

  /** Returns whether the client is keeping up. */
  data(chunk: Buffer): boolean {
    if (this.framing === 'none') return true
    const chunked = this.framing === 'chunked'
    if (chunked) this.gather(`${chunk.length.toString(16)}\r\n`)
    if (this.gathered.length + chunk.length <= GATHER_LIMIT) this.gather(chunk.toString('latin1'))
    else {
      this.socket.cork()
      this.flush()
      this.socket.write(chunk)
      this.socket.uncork()
    }
    if (chunked) this.gather('\r\n')
    // A large write asks for a drain even when the kernel has taken all of it.
    return !this.socket.writableNeedDrain || this.socket.writableLength === 0
  }

  end(head: ResponseHead, trailers: readonly Field[]): void {
    if (this.framing === 'chunked') this.gather(lastChunk(head, trailers))
    this.framing = undefined
  }

  /**
   * Finds out whether a client that has stopped sending is still there. One that has closed answers what it is sent
   * with a reset, which only the next write can notice. An empty one will do.
   */
  confirm(address: string, done: (arrived: boolean) => void): void {
    const probe = (socket: Socket, then: () => void): void => {
      if (socket.writable) socket.write('', (error) => (error ? done(false) : then()))
      else done(false)
    }
    // TLS hides the failure of an empty write.
    const last = (): void => probe(this.tcp, () => done(true))
    const local = address === '::1' || address.startsWith('127.')
    this.flush()
    probe(this.socket, local ? last : () => setTimeout(last, ROUND_TRIP_MS).unref())
  }

  /** The same before there is an answer. All that it takes is a byte to write, and every answer begins with an H. */
  confirmEarly(address: string, done: (there: boolean) => void): void {
    this.gather('H')
    this.begun = true
    this.confirm(address, done)
  }

  /** Must be called before the socket is closed or handed to a tunnel. */
  flush(): void {
    if (this.gathered !== '' && this.socket.writable) this.socket.write(this.gathered, 'latin1')
    this.gathered = ''
  }

  private gather(text: string): void {
    if (this.gathered === '') flushAtTurnEnd(this)
    this.gathered += this.begun ? text.slice(1) : text
    this.begun = false
    if (this.gathered.length > GATHER_LIMIT) this.flush()
  }
}
