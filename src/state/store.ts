// Where a fleet's records are kept. A record is written once and never changed, so a store needs no lock.

export const RECORD_LIMIT = 4 * 1024 * 1024

/** One record cannot be read, though the store works. */
export class UnreadableRecord extends Error {}

export interface Store {
  readonly kind: 'folder' | 'redis'
  /** The store's own time, in milliseconds since 1970. It is the one clock that all instances share. */
  now(): Promise<number>
  list(): Promise<string[]>
  /** Gives no more than `RECORD_LIMIT` bytes of it, and nothing if it is not there. */
  read(name: string): Promise<string | undefined>
  /** Writes all of it or none. Returns false, and changes nothing, if the name is taken. */
  create(name: string, text: string): Promise<boolean>
  remove(name: string): Promise<void>
  /** Breaks off what is under way, where that can be done. A later call starts afresh. */
  hangUp(): void
}

/** Settles as `work` does, or with what `late` gives or throws if that takes more than `ms`. */
export function inTime<T>(work: Promise<T>, ms: number, late: () => T): Promise<T> {
  let timer: NodeJS.Timeout
  const waited = new Promise((resolve) => {
    timer = setTimeout(resolve, ms)
  })
  return Promise.race([work, waited.then(late)]).finally(() => clearTimeout(timer))
}

/**
 * Makes one call at a time, each with a deadline. A volume that hangs then holds only one of Node's four threads for
 * files, which also look up the upstream's name.
 */
export function oneAtATime(store: Store, patienceMs: number): Store & { close(): void } {
  let last: Promise<unknown> = Promise.resolve()
  let isStuck = false
  let isClosed = false
  const silence = (): Error => new Error(`no answer within ${patienceMs / 1000} s`)
  const start = <T>(call: () => Promise<T>): Promise<T> => {
    if (isClosed) throw new Error('Postel has stopped')
    if (isStuck) throw silence()
    const called = call().finally(() => {
      isStuck = false
    })
    return inTime(called, patienceMs, () => {
      isStuck = true
      store.hangUp()
      throw silence()
    })
  }
  const inTurn = <T>(call: () => Promise<T>): Promise<T> => {
    const result = last.then(() => start(call))
    last = result.catch(() => {})
    return result
  }
  return {
    kind: store.kind,
    now: () => inTurn(() => store.now()),
    list: () => inTurn(() => store.list()),
    read: (name) => inTurn(() => store.read(name)),
    create: (name, text) => inTurn(() => store.create(name, text)),
    remove: (name) => inTurn(() => store.remove(name)),
    hangUp: () => store.hangUp(),
    close() {
      isClosed = true
      store.hangUp()
    },
  }
}
