import type { Worker } from 'node:cluster'

interface Handle {
  close(): void
}

/**
 * Node's primary accepts each connection, sends it to a worker, and closes its own copy when the worker confirms. If
 * the worker dies first, Node keeps that copy for ever, and its client gets neither an answer nor a close. This closes
 * it. It is not given to another worker, because the dead one may have read from it.
 *
 * Node has no public way to see these connections, so this reads its own messages. Letting each worker accept for
 * itself would need none of this, but one worker then takes nearly all of a burst of connections.
 */
export function guardHandOver(worker: Worker): void {
  const child = worker.process
  const { send, disconnect } = child
  // A process that could not be started has no channel.
  if (send === undefined) return
  const unconfirmed = new Map<number | undefined, Handle>()
  child.send = (...args: unknown[]): boolean => {
    const [{ act, seq }, handle] = args as [{ act?: string; seq?: number }, Handle]
    if (act === 'newconn') unconfirmed.set(seq, handle)
    return Reflect.apply(send, child, args)
  }
  child.on('internalMessage', ({ ack }: { ack?: number }) => unconfirmed.delete(ack))
  // Node calls this when the channel ends. Until the exit it would go on choosing this worker, and drop what it chose.
  child.disconnect = (): void => {
    disconnect.call(child)
    worker.disconnect()
  }
  child.on('close', () => {
    for (const handle of unconfirmed.values()) handle.close()
  })
}
