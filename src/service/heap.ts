import { PerformanceObserver } from 'node:perf_hooks'
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

/** Each half of the young generation. Node 24 would go on to 64 MiB, and a running process cannot set that limit. */
const YOUNG_BYTES = 8 * 2 ** 20
/** How far the old generation may outgrow what is alive. V8 would allow up to 300%, and a sidecar should be small. */
const GROWING_PERCENT = 30
const STEER_EVERY_MS = 250

/** Nearly all that loading makes stays alive, which V8 would answer by growing the young generation before any request. */
export function holdYoungGeneration(): void {
  setFlagsFromString('--semi-space-growth-factor=1')
}

/**
 * Fits V8's collector to a proxy. This changes the whole process, so the command does it and the library does not.
 * A lower priority for V8's threads would shorten the first clients' waits on one core, but adds 50 MiB at full load.
 */
export function tuneHeap(): void {
  setFlagsFromString(`--heap-growing-percent=${GROWING_PERCENT}`)
  // Each read makes a buffer. If another thread frees them late, V8 takes them for alive and collects the whole heap.
  setFlagsFromString('--no-concurrent-array-buffer-sweeping')
  // A slow spell makes V8 take a request's objects for long-lived, and from then on only full collections free them.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Compiling undici's parser a second time, for speed, takes up to 35 MiB that the process never gives back.
  setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering')
}

/** Ends the start: gives back what it left behind, and lets the young generation grow from now on. */
export function settleHeap(): void {
  steerGrowth()
  collectOnce()
  setInterval(steerGrowth, STEER_EVERY_MS).unref()
}

/** Until a first full collection, the old generation has no useful limit. */
function collectOnce(): void {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  setFlagsFromString('--no-expose-gc')
  collect({ type: 'major', execution: 'sync', flavor: 'last-resort' })
}

let steeredBy = ''
const collections = new PerformanceObserver(steerGrowth)

/**
 * The young generation shrinks in a quiet spell, and doubling it back takes seconds of a burst. So its next growth
 * is set to reach `YOUNG_BYTES` in one step, and once there to be none. That must be done before it grows again, so
 * until then each collection is watched. Watching them at full size would add half a percent to a busy process's work.
 *
 * V8 counts the young generation against the old one's limit, so that step would start a full collection while the
 * first clients wait. The limit therefore leaves room for all that the two halves have yet to grow.
 */
function steerGrowth(): void {
  const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')
  const capacity = young === undefined ? 0 : young.space_used_size + young.space_available_size
  if (capacity === 0) return
  const factor = Math.max(1, Math.floor(YOUNG_BYTES / capacity))
  const room = 2 * capacity * (factor - 1)
  const percent = GROWING_PERCENT + 10 * Math.round((10 * room) / getHeapStatistics().used_heap_size)
  const flags = `--semi-space-growth-factor=${factor} --heap-growing-percent=${percent}`
  if (flags === steeredBy) return
  steeredBy = flags
  setFlagsFromString(flags)
  // Node 20 and 22 count each `observe`, and go on reporting collections until as many have been disconnected.
  collections.disconnect()
  if (factor > 1) collections.observe({ type: 'gc' })
}
