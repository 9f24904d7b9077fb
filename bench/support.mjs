// What the benchmarks share. They read /proc, so they need Linux.

import { readFileSync } from 'node:fs'
import { cpus, release } from 'node:os'
import { basename } from 'node:path'
import { parseArgs } from 'node:util'
import { BIN } from '../test/support/cli.mjs'
import { run } from '../test/support/processes.mjs'

/** A flag that takes a whole number from 1 up. */
export const count = (value, help) => ({
  value,
  help,
  placeholder: 'N',
  read(text) {
    if (!/^[1-9]\d*$/.test(text)) throw new Error(`must be a whole number from 1 up, not "${text}"`)
    return Number(text)
  },
})

/** A flag that takes some of these names, with commas between them. */
export const someOf = (names, help, value = names) => ({
  value,
  help: value === names ? help : `${help}, of ${names}`,
  placeholder: 'A,B',
  read(text) {
    const unknown = text.split(',').find((name) => !names.includes(name))
    if (unknown !== undefined) throw new Error(`has no "${unknown}": choose from ${names.join(', ')}`)
    return [...new Set(text.split(','))]
  },
})

/** A flag that takes any text. */
export const text = (value, help) => ({ value, help, placeholder: 'TEXT', read: (given) => given })

/** A flag that takes no value. */
export const toggle = (help) => ({ value: false, help, read: () => true })

/** Reads the command line. `--help` prints `about` and the flags, and a mistake ends the process with status 2. */
export function flags(about, known = {}) {
  const command = `node bench/${basename(process.argv[1])}`
  const all = Object.entries({ ...known, help: toggle('Print this text') })
  const options = Object.fromEntries(all.map(([name, one]) => [name, { type: one.placeholder ? 'string' : 'boolean' }]))
  const orExit = (read, subject = '') => {
    try {
      return read()
    } catch (error) {
      console.error(`${subject}${error.message}\nSee ${command} --help`)
      process.exit(2)
    }
  }
  const { values } = orExit(() => parseArgs({ options: { ...options, help: { type: 'boolean', short: 'h' } } }))
  if (values.help) {
    const lines = all.map(
      ([name, { placeholder = '', help, value }]) =>
        `  ${`--${name} ${placeholder}`.padEnd(16)}${help}${placeholder && ` (default: ${value})`}`,
    )
    console.log([`Usage: ${command} [options]`, '', about, '', ...lines].join('\n'))
    process.exit(0)
  }
  const chosen = ([name, { value, read }]) => [
    name,
    name in values ? orExit(() => read(values[name]), `--${name} `) : value,
  ]
  return Object.fromEntries(Object.entries(known).map(chosen))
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
/** The part that is files, such as Node's own, and so shared with other processes. */
export const sharedMiB = (pid) => statusMiB(pid, 'RssFile')
export const peakMiB = (pid) => statusMiB(pid, 'VmHWM')

/** User and system time of all threads. The kernel counts it in hundredths of a second. */
export function cpuSeconds(pid) {
  const [user, system] = proc(pid, 'stat').split(') ')[1].split(' ').slice(11, 13).map(Number)
  return { user: user / 100, system: system / 100 }
}

const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))'

/** Runs a `postel` command to its end. */
export async function measureCommand(args) {
  const start = performance.now()
  const { stdout, stderr } = await run(process.execPath, ['--import', REPORT_PEAK, BIN, ...args], { timeout: 0 })
  return { stdout, seconds: (performance.now() - start) / 1000, peakMiB: stderr / 1024 }
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const withSpread = (values) =>
  `${median(values).toFixed(2)} (${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)})`

/** Markdown with its columns aligned, as the docs have it. */
export function printTable(header, rows) {
  const widths = header.map((_, at) => Math.max(3, ...[header, ...rows].map((cells) => String(cells[at]).length)))
  const line = (cells) => `| ${cells.map((cell, at) => String(cell).padEnd(widths[at])).join(' | ')} |`
  console.log(['', line(header), line(widths.map((width) => '-'.repeat(width))), ...rows.map(line)].join('\n'))
}

export const printMachine = () =>
  console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}`)

/** Prints whether a condition holds, and makes the run fail if it does not. */
export function verdict(holds, text) {
  console.log(`${holds ? 'ok    ' : 'FAILED'} ${text}`)
  if (!holds) process.exitCode = 1
}
