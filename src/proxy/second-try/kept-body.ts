import type { Limits } from '../../config/resolve.js'
import { EMPTY } from '../../http/bytes.js'
import { HeldBody } from '../exchange/held-body.js'
import type { Room } from '../exchange/room.js'

/** The client's own body, kept for a second try while the first has it too. It gives way to any other need. */
export class KeptBody {
  /** Set once all of it is here. */
  bytes: Buffer | undefined
  /** It was past a limit, and no more is kept. */
  lost = false
  private held: HeldBody | undefined
  /** How much of `bytes` its upload has not counted. */
  private uncounted = 0

  constructor(
    private readonly room: Room,
    private readonly limits: Pick<Limits, 'gatheredBody' | 'bufferedTotal'>,
  ) {}

  /** Takes the next part. `counted` says that the upload counts these very bytes until the exchange ends. */
  add(part: Buffer, last: boolean, counted: boolean): void {
    if (this.lost) return
    const isAll = last && this.held === undefined
    if (!isAll) this.own().add(part)
    const length = isAll ? part.length : this.own().length
    this.uncounted = isAll && counted ? 0 : length
    if (length > this.limits.gatheredBody || !this.reserveBeside(0)) this.drop()
    else if (last) this.bytes = isAll ? part : length === 0 ? EMPTY : this.own().take()
  }

  /** Counts `more` bytes beside its own, and returns whether there is room for them. */
  reserveBeside(more: number): boolean {
    return this.uncounted + more === 0 || this.own().reserve(this.uncounted + more)
  }

  drop(): void {
    this.lost = true
    this.bytes = undefined
    this.held?.release()
  }

  private own(): HeldBody {
    this.held ??= new HeldBody(this.room, this.limits.bufferedTotal)
    return this.held
  }
}
