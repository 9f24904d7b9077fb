// Fits V8 and the allocator to a small proxy, once, before it serves. This changes the whole process, so the library does not do it.
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

/** Node 24 would let the young generation grow to eight times this size. Only a command line can set it. */
const YOUNG_LIMIT = '--max-semi-space-size=8'

/** These are not on the command line, where a flag that a later V8 has dropped would keep Node from starting. */
const FLAGS = [
  // V8 would let the old generation outgrow what is alive by up to 300%.
  '--heap-growing-percent=30',
  // Each read makes a buffer. If another thread frees them late, V8 takes them for alive and collects the whole heap.
  '--no-concurrent-array-buffer-sweeping',
  // A slow spell makes V8 take a request's objects for long-lived, and from then on only full collections free them.
  '--no-allocation-site-pretenuring',
  // Compiling undici's parser a second time, for speed, takes up to 35 MiB that the process never gives back.
  '--no-wasm-tier-up',
  '--no-wasm-dynamic-tiering',
  // This heap's sizes are fixed by now, so these two reach only the rules' thread.
  '--max-semi-space-size=2',
  '--initial-old-space-size=16',
]

/** Node's flags for a process that serves: those of this one, and the limit unless the operator has set one. */
export function nodeFlags(): string[] {
  const given = [...process.execArgv, process.env.NODE_OPTIONS].join(' ')
  return /--max[-_]semi[-_]space[-_]size/.test(given) ? process.execArgv : [YOUNG_LIMIT, ...process.execArgv]
}

/**
 * The variables for a process that serves. glibc would give each thread its own arena, and memory that is free in one is
 * of no use to another. Bodies move between threads, so that adds some 25 MiB to a peak. glibc reads this only at start.
 */
export const nodeVariables = (): NodeJS.ProcessEnv => ({ MALLOC_ARENA_MAX: '1', ...process.env })

/**
 * Runs Node again in this same process, if it lacks a flag. That keeps only the three standard streams open, so it is
 * not done where another is in use: a parent's message channel, or a file that is named by its descriptor.
 */
export function restartWithFlags(): void {
  const { execve, permission } = process as {
    execve?: (file: string, args: string[], env: object) => never
    permission?: object
  }
  const { argv, env, execArgv, execPath, platform, send } = process
  const flags = nodeFlags()
  if (flags === execArgv || execve === undefined || platform === 'win32' || permission !== undefined) return
  if (send !== undefined || /\/(?:dev|proc\/self)\/fd\//.test([...argv, ...Object.values(env)].join(' '))) return
  execve(execPath, [process.argv0, ...flags, ...argv.slice(1)], nodeVariables())
}

export function tuneV8(): void {
  setFlagsFromString(FLAGS.join(' '))
}

/** Gives back what loading left behind. Until a first full collection, the old generation has no useful limit. */
export function collectOnce(): void {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  setFlagsFromString('--no-expose-gc')
  collect({ type: 'major', execution: 'sync', flavor: 'last-resort' })
}
