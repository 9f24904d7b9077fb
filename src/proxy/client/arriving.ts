import { EMPTY } from '../../http/bytes.js'
import type { HeadReader } from '../../http/head-reader.js'
import { Arrival } from '../../repair/arrival.js'
import type { HeadResult } from '../../repair/head.js'
import type { ClientSide } from '../exchange/client-side.js'
import type { Runtime } from '../runtime.js'
import { Silence } from '../silence.js'

/** Gives an `Arrival` a client's input, and times the client's silence for it. */
export class Arriving {
  readonly arrival: Arrival
  private readonly silence = new Silence(() => this.onSilence())
  private settled = false

  constructor(
    private readonly client: Pick<ClientSide, 'input' | 'ended' | 'wake'>,
    /** The request runs under the config that it began with. */
    readonly runtime: Runtime,
    reader: HeadReader,
    first: boolean,
  ) {
    this.arrival = new Arrival(reader, runtime.policy, runtime.limits, first)
  }

  /** Returns the head once it is settled. What belongs behind it is then in the input. */
  read(): HeadResult | undefined {
    const { arrival, silence } = this
    const { input, ended } = this.client
    arrival.closed = ended
    const result = arrival.read(input.waiting ?? EMPTY, ended ? Number.POSITIVE_INFINITY : silence.length)
    if (arrival.replaced) input.replace(arrival.rest)
    else input.use((input.chunk?.length ?? 0) - arrival.rest.length)
    this.settled = result !== undefined
    if (arrival.wait === undefined) silence.end()
    else silence.listen(arrival.wait)
    return result
  }

  /** The client has closed its side, so no silence need be waited out. */
  onEnd(): void {
    this.arrival.closed = true
    if (this.settled && this.silence.listening) this.onSilence()
  }

  endSilence(): void {
    this.silence.end()
  }

  private onSilence(): void {
    if (this.settled) this.arrival.onSilence()
    else this.client.wake()
  }
}
