import { once } from 'node:events'
import type { AddressInfo, Server } from 'node:net'
import { type Address, formatAddress } from '../config/values.js'

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'permission is denied',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name is unknown',
}

/** An address that cannot be bound. Its message is one line for the operator. */
export class ListenError extends Error {
  override readonly name = 'ListenError'
}

/** Binds `server` to the address of a setting, and returns the address with its real port. */
export async function listen(server: Server, setting: string, address: Address): Promise<Address> {
  try {
    await once(server.listen({ ...address, backlog: 4096 }), 'listening')
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException
    const cause = CAUSES[code] ?? message
    const where = setting.startsWith('listeners') ? `in ${setting}` : `with --${setting}`
    throw new ListenError(`cannot listen on ${formatAddress(address)}: ${cause}. Choose another ${where}.`)
  }
  return { host: address.host, port: (server.address() as AddressInfo).port }
}
