// Records a test's own port on loopback.
import { readFileSync } from 'node:fs'
import { launch, needs, which } from './processes.mjs'
import { eventually, LOOPBACK } from './wire.mjs'

const CAP_NET_RAW = 1n << 13n
/** Root in a container may lack that right too. */
const mayRecord =
  process.platform === 'linux' &&
  (BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1]}`) & CAP_NET_RAW) !== 0n

/** Test options, as from `needs`, for a test that records and has these other tools. */
export const needsTcpdump = (tools) =>
  mayRecord || process.env.REQUIRE_TOOLS
    ? needs({ tcpdump: which('tcpdump'), ...tools })
    : { skip: 'tcpdump records only as root, on Linux' }

export const tcpdumpArgs = (port, ...options) => [
  ...options,
  ...['-p', '-U', '--immediate-mode', '-B', '65536', '-w', '-', `tcp and host ${LOOPBACK} and port ${port}`],
]

/** Resolves to a function that waits for the text `last` to pass, and then gives the capture. */
export async function record(t, port, last, ...options) {
  const { child, output, stop } = launch(t, which('tcpdump'), tcpdumpArgs(port, ...options))
  child.stdout.setEncoding('latin1')
  await eventually(() => output.stderr.includes('listening on'))
  return async () => {
    await eventually(() => output.stdout.includes(last))
    await stop()
    return Buffer.from(output.stdout, 'latin1')
  }
}
