import type { Config } from '../config/resolve.js'
import type { LogSink } from '../observe/record/log-sink.js'
import type { Totals } from '../observe/totals/totals.js'
import { Listener } from '../proxy/client/listener.js'
import type { Binding } from '../proxy/client/ports.js'

/** What serves the clients: this process, or a cluster of workers. */
export interface Engine {
  start(): Promise<Binding[]>
  readonly serving: boolean
  /**
   * Adds what has been counted to the totals. With `catchUp`, discovery finishes first, which holds up requests a little.
   * Without it, the workers' counts may arrive after this has resolved.
   */
  collect(catchUp: boolean): Promise<void>
  reload(config: Config): void
  /** Takes only the certificates and ticket keys from this config. */
  renew(config: Config): void
  drain(): Promise<void>
}

export type EngineFactory = (config: Config, totals: Totals, log: LogSink) => Engine

export const inThisProcess: EngineFactory = (config, totals, log) => {
  const listener = new Listener(config, log)
  const rejected = totals.rejections.feed()
  return {
    serving: true,
    start: () => listener.start(),
    collect: async (catchUp) => totals.add(process.pid, await listener.collect(catchUp, rejected())),
    reload: (next) => listener.reload(next),
    renew: (next) => listener.renew(next),
    drain: () => listener.drain(),
  }
}
