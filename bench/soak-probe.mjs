// Loaded into the Postel under soak. On SIGUSR2 it collects garbage and prints what is still held.
import { createHook } from 'node:async_hooks'

// `getActiveResourcesInfo` leaves out timers that do not keep the process alive, and those can leak too.
const timers = new Set()
createHook({
  init: (id, type) => type === 'Timeout' && timers.add(id),
  destroy: (id) => timers.delete(id),
}).enable()

process.on('SIGUSR2', () => {
  globalThis.gc()
  setImmediate(() => {
    globalThis.gc()
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    console.log(JSON.stringify({ msg: 'probe', heldMiB: (heapUsed + arrayBuffers) / 2 ** 20, timers: timers.size }))
  })
})
