// `limits.memory`: where the number comes from, and how much of it is left for connections and bodies.
import { totalmem } from 'node:os'
import { ConfigError } from './problems.js'

const MIB = 2 ** 20

// These are measured on Node 24 with `bench/limits.mjs`.
/** Node's own file, which all the processes share. */
const SHARED = 50 * MIB
/** The process that starts the workers, and adds up their counts. */
const PRIMARY = 45 * MIB
/** A serving process with no client. */
const SERVING = 45 * MIB
/** The rules' thread, which a serving process starts for its first large body. */
const THREAD = 50 * MIB
/** Of the rest, this part is left for garbage that is not yet collected, and for gaps between what is in use. */
const SLACK = 0.35
/** With less than this for each serving process, Postel could hardly serve. */
const LEAST = 24 * MIB

/** Node gives 0, or a number beyond the machine's memory, if there is no limit. */
function containerLimit(): number | undefined {
  const limit = process.constrainedMemory()
  return limit > 0 && limit < totalmem() ? limit : undefined
}

export interface MemoryLimit {
  /** For all processes together. */
  readonly bytes: number
  readonly source: 'limits.memory' | 'container'
}

export const memoryLimitOf = (given: number | undefined, found = containerLimit()): MemoryLimit | undefined =>
  given !== undefined
    ? { bytes: given, source: 'limits.memory' }
    : found === undefined
      ? undefined
      : { bytes: found, source: 'container' }

const baseOf = (workers: number): number => SHARED + (workers > 1 ? PRIMARY : 0) + workers * SERVING

/** What each serving process may hold for its clients. */
export const capacityOf = (limit: MemoryLimit | undefined, workers: number): number =>
  limit === undefined
    ? Number.POSITIVE_INFINITY
    : Math.max(LEAST, (limit.bytes - baseOf(workers)) / workers) * (1 - SLACK)

/** Says what is wrong, if the limit is too small for this many workers. */
export function shortfallOf(limit: MemoryLimit | undefined, workers: number): string | undefined {
  const least = baseOf(workers) + workers * LEAST
  if (limit === undefined || limit.bytes >= least) return undefined
  const subject = limit.source === 'container' ? "the container's memory limit" : 'limits.memory'
  const who = workers > 1 ? `Postel with ${workers} workers` : 'Postel'
  return `${subject}: ${Math.floor(limit.bytes / MIB)}MiB is too small. ${who} needs at least ${least / MIB}MiB.`
}

/** For a limit that Postel starts in, but may not be able to keep to. */
export function memoryWarningOf(limit: MemoryLimit | undefined, workers: number): string | undefined {
  const shortfall = shortfallOf(limit, workers)
  const enough = baseOf(workers) + workers * (LEAST + THREAD)
  if (shortfall !== undefined || limit === undefined || limit.bytes >= enough) return shortfall
  const tight = `a memory limit of ${Math.floor(limit.bytes / MIB)}MiB leaves no room to repair or rescue large bodies`
  return `${tight}, so that work can take Postel past it. Allow at least ${enough / MIB}MiB.`
}

/** A container's limit is no mistake in the config, and Postel may have run in it for long. That gets a warning. */
export function refuseTooSmall(limit: MemoryLimit | undefined, workers: number): void {
  const problem = limit?.source === 'limits.memory' ? shortfallOf(limit, workers) : undefined
  if (problem !== undefined) throw new ConfigError([problem])
}
