import { join } from 'node:path'
import { ROOT } from './processes.mjs'

/** What the shipped bytes plugin drops. */
export const GREETING = 'REG:861234567890123'

/** Every rule that moves the end of a head. Whoever uses this ends the input, so nothing depends on the waits. */
export const MOVING = {
  edge: true,
  plugins: [join(ROOT, 'config/plugins/modem-greeting.mjs')],
  rules: { 'unfinished-request': { wait: '10s' }, 'modem-greeting': { wait: '10s' } },
}
