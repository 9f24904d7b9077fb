import { PerformanceObserver } from 'node:perf_hooks'
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

/** Each half of the young generation. Node 24 would go on to 64 MiB, and a running process cannot set that limit. */
const YOUNG_BYTES = 8 * 2 ** 20

/** Nearly all that loading makes stays alive, which V8 would answer by growing the young generation before any request. */
export function holdYoungGeneration(): void {
  setFlagsFromString('--semi-space-growth-factor=1')
}

/** Fits V8's collector to a proxy. This changes the whole process, so the command does it and the library does not. */
export function tuneHeap(): void {
  // On a large machine the old generation may otherwise grow to four times what is alive. A sidecar should be small.
  setFlagsFromString('--heap-growing-percent=30')
  // Each read makes a buffer. If another thread frees them late, V8 takes them for alive and collects the whole heap.
  setFlagsFromString('--no-concurrent-array-buffer-sweeping')
  // A slow spell makes V8 take a request's objects for long-lived, and from then on only full collections free them.
  setFlagsFromString('--no-allocation-site-pretenuring')
  // Compiling undici's parser a second time, for speed, takes up to 35 MiB that the process never gives back.
  setFlagsFromString('--no-wasm-tier-up --no-wasm-dynamic-tiering')
}

/** Ends the start: gives back what it left behind, and lets the young generation grow from now on. */
export function settleHeap(): void {
  collectOnce()
  steerYoungGeneration()
}

/** Until a first full collection, the old generation has no useful limit. */
function collectOnce(): void {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  setFlagsFromString('--no-expose-gc')
  collect({ type: 'major', execution: 'sync', flavor: 'last-resort' })
}

/**
 * The young generation shrinks in a quiet spell, and doubling it back takes seconds of a burst. So after each
 * collection its next growth is set to reach `YOUNG_BYTES` in one step, and once there to be none.
 */
function steerYoungGeneration(): void {
  let factor = 0
  const steer = (): void => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')
    const capacity = young === undefined ? 0 : young.space_used_size + young.space_available_size
    if (capacity === 0) return
    const wanted = Math.max(1, Math.floor(YOUNG_BYTES / capacity))
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${wanted}`)
    factor = wanted
  }
  steer()
  new PerformanceObserver(steer).observe({ type: 'gc' })
}
