import { setTimeout as sleep } from 'node:timers/promises'
import { ConfigError } from '../config/problems.js'
import { type Address, formatAddress, readAddress } from '../config/values.js'
import { readDuration } from '../text/quantities.js'
import type { Arguments, Options } from './command.js'
import { complain, print } from './output.js'
import { holderOf } from './serve/health.js'

export const help = `Usage: postel drain [--after TIME] [--wait] [--config FILE | --listen HOST:PORT]

Tells the Postel that serves in this container to finish what is in flight and
exit, as SIGTERM does. Outside the image, give it that Postel's config or its
first address. It needs Linux, and the right to signal that process.

  --after TIME   let it serve for this long first, such as 10s
  --wait         return only when it has exited. Leave this out of a preStop
                 hook, which would end with the container and count as failed`

export const options: Options = { after: { type: 'string' }, wait: { type: 'boolean' } }
export const mostPositionals = 0

const LONGEST_DELAY_MS = 24 * 3_600_000
const POLL_MS = 50

/** In the image the config is not read, since the file may have changed or broken while Postel serves on. */
async function socketName({ flags }: Arguments): Promise<string> {
  if (process.env.HEALTHCHECK_SOCKET) return process.env.HEALTHCHECK_SOCKET
  const { loadSettings } = await import('../config/sources/load.js')
  const { listen, listeners } = loadSettings(flags, process.env).settings
  const [first = ''] = [listen ?? listeners[0]?.listen].flat()
  return formatAddress(readAddress(first) as Address)
}

export async function run(args: Arguments): Promise<number> {
  const { after = '0', wait } = args.flags
  const delay = readDuration(after as string)
  if (delay === undefined || delay > LONGEST_DELAY_MS) {
    throw new ConfigError([`--after: expected a time such as 10s, up to 24h, not "${after}"`])
  }
  const name = await socketName(args)
  // Looked up again after the delay, by when the number may be another process's.
  const pid = holderOf(name) && (await sleep(delay).then(() => holderOf(name)))
  try {
    if (pid === undefined) throw new Error(`found no Postel of this user and container for "${name}"`)
    process.kill(pid, 'SIGTERM')
  } catch (error) {
    complain(`nothing was drained: ${(error as Error).message}`)
    return 1
  }
  while (wait && holderOf(name) === pid) await sleep(POLL_MS)
  print(`Postel, process ${pid}, ${wait ? 'has stopped' : 'is draining'}.`)
  return 0
}
