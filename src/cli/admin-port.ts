// How a command asks a running Postel.
import { once } from 'node:events'
import { get, type IncomingMessage } from 'node:http'
import { text } from 'node:stream/consumers'
import { ConfigError } from '../config/problems.js'
import type { Settings } from '../config/settings.js'
import { type LoadedSettings, loadSettings } from '../config/sources/load.js'
import { type Address, formatAddress, readAddress } from '../config/values.js'
import { type Arguments, flagOrArgument } from './command.js'
import { complain } from './terminal.js'

const PATIENCE_MS = 10_000
const OWN_MACHINE: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' }
const CAUSES: Record<string, string> = { ECONNREFUSED: 'nothing listens there', ABORT_ERR: 'it did not answer in time' }

export interface AdminAnswer {
  readonly status: number | undefined
  readonly type: string
  readonly text: string
}

/** The settings, with the admin port that the first argument or `--admin` names. */
export function settingsOf(args: Arguments): LoadedSettings {
  const given = flagOrArgument(args, 'admin')
  const admin = typeof given === 'string' ? given.replace(/^http:\/\/|\/$/g, '') : undefined
  return loadSettings({ ...args.flags, admin }, process.env)
}

export function adminOf(command: string, { admin: setting }: Settings): Address {
  const address = setting === false ? undefined : readAddress(setting)
  if (address === undefined) throw new ConfigError([`${command}: the admin port is off, so there is nothing to ask`])
  return { ...address, host: OWN_MACHINE[address.host] ?? address.host }
}

/** `read` throws if the answer is not what was asked for. After any failure this complains, and resolves to nothing. */
export async function askAdmin<Result>(
  admin: Address,
  path: string,
  read: (answer: AdminAnswer) => Result,
): Promise<Result | undefined> {
  try {
    const request = get({ ...admin, path, signal: AbortSignal.timeout(PATIENCE_MS) })
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    return read({
      status: response.statusCode,
      type: response.headers['content-type'] ?? '',
      text: await text(response),
    })
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException
    complain(`cannot ask Postel at ${formatAddress(admin)}: ${CAUSES[code] ?? message}. Name its port with --admin.`)
    return undefined
  }
}
