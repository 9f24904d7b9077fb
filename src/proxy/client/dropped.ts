import type { RequestRecord } from '../../observe/record/record.js'
import type { Recorder } from '../../observe/record/recorder.js'
import { isRest } from '../../repair/intent/length/listening.js'

/** Enough for the start of a request line, behind a few stray line ends. */
const LOOKED_AT = 64

/**
 * Counts a request whose client sends more than it stated, as an Icecast source does, on a connection that is closing.
 * Nothing else would show that loss, since the answer may be 200.
 * A next request is no such loss: its client gets no answer, and sends it again.
 */
export class Dropped {
  private record: RequestRecord | undefined
  private start = ''

  constructor(
    record: RequestRecord,
    private readonly recorder: Recorder,
  ) {
    // The connection may linger for many seconds, and must not keep a body alive.
    this.record = { ...record, body: undefined, behind: undefined, rescue: undefined }
  }

  see(bytes: Buffer | undefined): void {
    if (this.record === undefined || bytes === undefined) return
    this.start = (this.start + bytes.toString('latin1', 0, LOOKED_AT)).replace(/^[\r\n]+/, '')
    const isLoss = isRest(this.start)
    if (isLoss) this.recorder.dropped(this.record)
    if (isLoss !== undefined) this.record = undefined
  }
}
