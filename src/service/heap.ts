import { setFlagsFromString } from 'node:v8'

/**
 * On a large machine V8 lets the old generation grow to four times what is alive before it collects. A sidecar is
 * better off small. This changes the whole process, so the command does it and the library does not.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=30')
}
