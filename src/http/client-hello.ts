// Finds the server name in a TLS ClientHello (RFC 8446 4.1.2, RFC 6066 3). It only looks: OpenSSL judges the bytes.
import { ByteWriter } from './byte-writer.js'

const HANDSHAKE_RECORD = 22
const RECORD_HEAD = 5
const CLIENT_HELLO = 1
const MESSAGE_HEAD = 4
const VERSION_AND_RANDOM = 34
const SERVER_NAME = 0
/** A real hello is under 4 KiB. */
const LIMIT = 32 * 1024

export interface ClientHello {
  /** In lower case, and empty if the client names none. */
  readonly serverName: string
  /** All that was read, the hello included. */
  readonly rest: Buffer
}

export class ClientHelloReader {
  private readonly seen = new ByteWriter()
  /** The content of the whole records so far, since a hello may span several. */
  private readonly message = new ByteWriter()
  private nextRecord = 0

  /** Returns undefined when it needs more. What is no hello has no name. */
  read(chunk: Buffer): ClientHello | undefined {
    this.seen.bytes(chunk)
    const rest = this.seen.result()
    const serverName = this.readRecords(rest) ?? (rest.length > LIMIT ? '' : undefined)
    return serverName === undefined ? undefined : { serverName, rest }
  }

  private readRecords(bytes: Buffer): string | undefined {
    while (this.nextRecord < bytes.length) {
      if (bytes[this.nextRecord] !== HANDSHAKE_RECORD) return ''
      const start = this.nextRecord + RECORD_HEAD
      if (bytes.length < start) break
      const end = start + bytes.readUInt16BE(start - 2)
      if (bytes.length < end) break
      this.nextRecord = end
      this.message.bytes(bytes.subarray(start, end))
      const message = this.message.result()
      if (message.length < MESSAGE_HEAD) continue
      if (message[0] !== CLIENT_HELLO) return ''
      const length = MESSAGE_HEAD + message.readUIntBE(1, 3)
      if (message.length >= length) return serverNameOf(message.subarray(0, length))
    }
    return undefined
  }
}

function serverNameOf(hello: Buffer): string {
  /** Where a vector ends whose length is the `size` bytes at `at`. */
  const after = (at: number, size: number): number =>
    at + size > hello.length ? Number.POSITIVE_INFINITY : at + size + hello.readUIntBE(at, size)
  const cipherSuites = after(MESSAGE_HEAD + VERSION_AND_RANDOM, 1)
  const compressions = after(cipherSuites, 2)
  const extensions = after(compressions, 1)
  for (let at = extensions + 2; at + 2 <= hello.length; at = after(at + 2, 2)) {
    if (hello.readUInt16BE(at) !== SERVER_NAME) continue
    // Past the extension's type and length, the list's length, and the kind of its only name.
    const name = at + 7
    const end = after(name, 2)
    return end <= hello.length ? hello.toString('latin1', name + 2, end).toLowerCase() : ''
  }
  return ''
}
