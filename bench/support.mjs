// What the benchmarks share. They read /proc, so they need Linux.
import { readFileSync } from 'node:fs'
import { cpus, release } from 'node:os'
import { parseArgs } from 'node:util'

/** Flags with their defaults. A flag whose default is a number is read as one. */
export function flags(defaults) {
  const options = Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: 'string' }]))
  const given = Object.entries(parseArgs({ options }).values)
  return { ...defaults, ...Object.fromEntries(given.map(([name, text]) => [name, defaults[name].constructor(text)])) }
}

/** Runs `work` with the `teardown` that the test helpers expect, and cleans up however it ends. */
export async function withScope(work) {
  const teardowns = []
  try {
    return await work({ teardown: (one) => teardowns.push(one) })
  } finally {
    for (const teardown of teardowns.reverse()) await teardown()
  }
}

const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8')
const statusMiB = (pid, name) => Number(new RegExp(`${name}:\\s+(\\d+)`).exec(proc(pid, 'status'))[1]) / 1024

export const residentMiB = (pid) => statusMiB(pid, 'VmRSS')
export const peakMiB = (pid) => statusMiB(pid, 'VmHWM')

/** User and system time of all threads. The kernel counts it in hundredths of a second. */
export function cpuSeconds(pid) {
  const [user, system] = proc(pid, 'stat').split(') ')[1].split(' ').slice(11, 13).map(Number)
  return { user: user / 100, system: system / 100 }
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const withSpread = (values) =>
  `${median(values).toFixed(2)} (${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)})`

export function printTable(header, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`
  console.log(['', line(header), line(header.map(() => '---')), ...rows.map(line), ''].join('\n'))
}

export const printMachine = () =>
  console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}`)

/** Prints whether a condition holds, and makes the run fail if it does not. */
export function verdict(holds, text) {
  console.log(`${holds ? 'ok    ' : 'FAILED'} ${text}`)
  if (!holds) process.exitCode = 1
}
