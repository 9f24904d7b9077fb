// The socket that the image's health check asks. It needs no port, no file and no knowledge of the config.
import { readlinkSync } from 'node:fs'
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
