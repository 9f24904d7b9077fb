// V8 frees a dead buffer only at a collection, and lets some 100 MiB of them pile up first. So the large buffers that
// uploads go through are freed as soon as nothing needs them, and the next read takes the same memory.

/** Smaller buffers are left to the collector. */
const LARGE = 8 * 1024

const { port1: nowhere } = new MessageChannel()
nowhere.close()

/**
 * Frees a buffer's memory now. Every view of it becomes empty, and no write to a socket may still be using it. A buffer
 * that is only a part of its memory is left alone.
 */
export function free({ buffer, length }: Buffer): void {
  // A closed port drops what is transferred to it.
  if (length >= LARGE && length === buffer.byteLength) nowhere.postMessage(null, [buffer as ArrayBuffer])
}
