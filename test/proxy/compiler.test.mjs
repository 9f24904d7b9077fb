import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { must, ROOT } from '../support/processes.mjs'

/**
 * `optimised` makes a function hot, and says whether TurboFan has compiled it. The timers and the load are made up, so
 * that nothing depends on the machine: `period` takes the percent of the time that the loop and the CPU were in use.
 */
const PHASES = `
  import { holdCompiler, steerCompiler } from '${pathToFileURL(join(ROOT, 'dist/service/compiler.js'))}'
  let made = 0
  const fresh = () => new Function('n', 'return (n * 3 + ' + made++ + ') % 7')
  function optimised(work = fresh()) {
    for (let n = 0; n < 200_000; n++) work(n)
    return %ActiveTierIsTurbofan(work)
  }
  %NeverOptimizeFunction(optimised)

  let tick = () => {}
  const timeouts = []
  globalThis.setInterval = (call) => ((tick = call), { unref() {} })
  globalThis.setTimeout = (call, _, ...args) => (timeouts.push(() => call(...args)), { unref() {} })
  function period(loop, cpu, work) {
    performance.eventLoopUtilization = () => ({ active: loop, idle: 100 - loop })
    process.cpuUsage = () => ({ user: 1000 * cpu, system: 0 })
    tick()
    const atFirst = optimised(work)
    for (const timeout of timeouts.splice(0)) timeout()
    return [atFirst, optimised()]
  }

  holdCompiler()
  const early = fresh()
  const atStart = optimised(early)
  steerCompiler()
  const periods = { light: period(20, 20, early), loop: period(90, 10), thread: period(5, 90), after: period(0, 0) }
  console.log(JSON.stringify({ atStart, ...periods, kept: optimised(early) }))`

t.test('TurboFan takes work for a moment at a time, unless the process is busy or Node is older than 24', async (t) => {
  const flags = ['--allow-natives-syntax', '--no-concurrent-recompilation', '--input-type=module']
  const seen = JSON.parse(await must(process.execPath, [...flags, '--eval', PHASES]))
  const unsteered = Number.parseInt(process.versions.node, 10) < 24 || !process.config.variables.v8_enable_maglev
  const [aMoment, always] = [unsteered, true].map((later) => [true, later])
  t.same(seen, { atStart: unsteered, light: aMoment, loop: always, thread: always, after: aMoment, kept: true })
})
