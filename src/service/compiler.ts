// Node 24 has two optimising compilers. Maglev is quick. TurboFan's code saves a sixth of the CPU time, but making it
// takes seconds, and on a shared core requests wait meanwhile. So only a busy process gives TurboFan all the work at
// once. Any other lets it take a function now and then, so the saving comes slowly.
import { setFlagsFromString } from 'node:v8'

/** The share of the time from which a process counts as busy. */
const BUSY = 0.5
const STEER_EVERY_MS = 500
/** For how much of each period TurboFan takes new work in a process that is not busy. A function that misses it asks again. */
const OPEN_MS = 5

/** Without Maglev there would be no optimiser at all. In the few Node 22 that have it, its code would never move on. */
const STEERABLE =
  Number.parseInt(process.versions.node, 10) >= 24 && Reflect.get(process.config.variables, 'v8_enable_maglev') === 1

/** Keeps TurboFan out of the start. This changes the whole process, so the command does it and the library does not. */
export function holdCompiler(): void {
  if (!STEERABLE) return
  // Without the second flag, what Maglev compiles meanwhile would never ask for TurboFan.
  setFlagsFromString('--no-turbofan --force-emit-interrupt-budget-checks')
  // The whole request path grows hot at once. Each thread that compiles it takes a share of the event loop's core.
  setFlagsFromString('--concurrent-maglev-max-threads=1')
}

/** From now on, lets TurboFan in: always while the process is busy, and otherwise for a moment at a time. */
export function steerCompiler(): void {
  if (!STEERABLE) return
  let loop = performance.eventLoopUtilization()
  let cpu = process.cpuUsage()
  setInterval(() => {
    // The loop's share shows a process that is short of CPU time, and the CPU's share shows work on the rule thread.
    const { active, idle } = performance.eventLoopUtilization(loop)
    const { user, system } = process.cpuUsage(cpu)
    loop = performance.eventLoopUtilization()
    cpu = process.cpuUsage()
    const busy = Math.max(active, (user + system) / 1000) > BUSY * (active + idle)
    setFlagsFromString('--turbofan')
    if (!busy) setTimeout(setFlagsFromString, OPEN_MS, '--no-turbofan').unref()
  }, STEER_EVERY_MS).unref()
}
