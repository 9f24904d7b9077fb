// Apart from terminal.ts, so that dispatch.ts can speak before the config's modules are loaded.
import { withoutControls } from '../text/printable.js'

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`)
}

export function complain(problem: string): void {
  process.stderr.write(`postel: ${withoutControls(problem)}\n`)
}
