// The socket by which the image's health check and `postel drain` find the serving process. It needs no port or file.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { createServer } from 'node:net'

export const READY = 'ready\n'

/** An abstract socket belongs to the network, which containers may share. The mount namespace is each one's own. */
export const healthSocket = (name: string): string => `\0${name} ${readlinkSync('/proc/self/ns/mnt')}`

/** Tells each connection what `/readyz` would. Failing to do so is no reason to stop serving. */
export function answerHealthChecks(name: string, isReady: () => boolean, onError: (error: Error) => void): void {
  const server = createServer((socket) => {
    socket.on('error', () => {}).end(isReady() ? READY : 'not ready\n', () => socket.destroy())
  })
  try {
    server.on('error', onError).listen(healthSocket(name)).unref()
  } catch (error) {
    onError(error as Error)
  }
}

/** What /proc has about a process is gone when it ends, and closed to other users. */
function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/**
 * The process that holds the socket, as the kernel tells it. Every container of a pod can reach the socket, so it takes
 * no orders, and what it says is not believed.
 */
export function holderOf(name: string): number | undefined {
  const shown = unlessGone(() => healthSocket(name).replace('\0', '@'))
  const sockets = (unlessGone(() => readFileSync('/proc/net/unix', 'utf8')) ?? '').split('\n').flatMap((line) => {
    // Node 20 pads the name with NULs, each of which is shown as an @.
    const [, inode, path] = /^(?:\S+ +){6}(\d+) (.*?)@*$/.exec(line) ?? []
    return path !== undefined && path === shown ? [`socket:[${inode}]`] : []
  })
  if (sockets.length === 0) return undefined
  const holds = (pid: number): boolean | undefined =>
    unlessGone(() => readdirSync(`/proc/${pid}/fd`))?.some((fd) =>
      sockets.includes(unlessGone(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) ?? ''),
    )
  return readdirSync('/proc').map(Number).filter(Number.isInteger).find(holds)
}
