import type { Socket } from 'node:net'
import type { Field } from '../http/fields.js'
import { headEnd, headLines, lastChunk, type ResponseFraming, type ResponseHead } from '../http/response.js'

/** Up to this many bytes wait as text, so that a head and a small body leave in one write. */
const GATHER_LIMIT = 8192

/** Replies with text waiting. One callback flushes them all when this turn of the event loop is over. */
let waiting: Reply[] = []

function flushWaiting(): void {
  const replies = waiting
  waiting = []
  for (const reply of replies) reply.flush()
}

/** Writes one response to a client. */
export class Reply {
  /** Set once the final head has been written. */
  framing: ResponseFraming | undefined
  private gathered = ''

  constructor(private readonly socket: Socket) {}

  /** An interim head is dropped if the client is behind, so that an endless run of them fills no buffer. */
  interim(head: ResponseHead): void {
    if (!this.socket.writableNeedDrain) this.socket.write(`${headLines(head)}\r\n`, 'latin1')
  }

  head(head: ResponseHead, framing: ResponseFraming, keepAlive: boolean, http10: boolean): void {
    this.framing = framing
    this.gather(headLines(head) + headEnd(framing, keepAlive, http10))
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
    return !this.socket.writableNeedDrain
  }

  end(trailers: readonly Field[]): void {
    if (this.framing === 'chunked') this.gathered += lastChunk(trailers)
    this.flush()
  }

  flush(): void {
    if (this.gathered !== '' && this.socket.writable) this.socket.write(this.gathered, 'latin1')
    this.gathered = ''
  }

  private gather(text: string): void {
    if (this.gathered === '' && waiting.push(this) === 1) setImmediate(flushWaiting)
    this.gathered += text
  }
}
