import { type Address, formatAddress } from '../../config/values.js'
import type { Service } from '../../service/service.js'
import { answerHealthChecks } from './health.js'

/** How long the last log lines may take to reach a slow reader. */
const FLUSH_MS = 1000

/**
 * Starts the service and runs it until SIGTERM or SIGINT has drained it. SIGHUP calls `reload`.
 * The handlers come first, so that a signal just after the port opens is not fatal.
 */
export async function runUntilStopped(
  service: Service,
  reload: () => void,
  onStarted: () => Promise<void> | void,
): Promise<void> {
  const stopped = new Promise<void>((resolve) => {
    let firstInterrupt: number | undefined
    process.on('SIGTERM', () => resolve())
    process.on('SIGINT', () => {
      // npm repeats the terminal's signal at once. A later one is a person who does not want to wait.
      firstInterrupt ??= performance.now()
      if (performance.now() - firstInterrupt > 300) process.exit(130)
      resolve()
    })
  })
  const started = service.start()
  process.on('SIGHUP', () => started.then(reload, () => {}))
  await started
  if (process.platform === 'linux') {
    answerHealthChecks(
      process.env.HEALTHCHECK_SOCKET || formatAddress(service.address as Address),
      () => service.isReady(),
      ({ message }) =>
        service.log.warn({ cause: message }, 'health checks and "postel drain" cannot find this process'),
    )
  }
  await onStarted()
  await stopped
  await service.close()
  // Whatever is left, such as a pipe that nobody reads, must not keep the process alive.
  setTimeout(() => process.exit(0), FLUSH_MS).unref()
}
