import { setFlagsFromString } from 'node:v8'

/** Fits V8's collector to a proxy. This changes the whole process, so the command does it and the library does not. */
export function tuneHeap(): void {
  // On a large machine the old generation may otherwise grow to four times what is alive. A sidecar should be small.
  setFlagsFromString('--heap-growing-percent=30')
  // The young generation shrinks in a quiet spell. Doubling it back takes seconds of a burst, so do it in one step.
  setFlagsFromString('--semi-space-growth-factor=16')
  // Each read makes a buffer. If another thread frees them late, V8 takes them for alive and collects the whole heap.
  setFlagsFromString('--no-concurrent-array-buffer-sweeping')
}
