import type { Socket } from 'node:net'

type Done = (error?: Error | null) => void

/**
 * Node closes a socket when a write fails, and with it goes an answer that has arrived but has not been read. After
 * this, a write whose error `keep` returns true for stays unfinished for good, and reading goes on to the end.
 * It wraps the two methods that Node documents for a writable stream to implement.
 */
export function outliveWriteErrors(socket: Socket, keep: (error: Error) => boolean): void {
  const { _write: write, _writev: writev } = socket
  const guarded =
    (done: Done): Done =>
    (error) => {
      if (!error || !keep(error)) done(error)
    }
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, guarded(done))
  socket._writev = (chunks, done) => writev?.call(socket, chunks, guarded(done))
}
