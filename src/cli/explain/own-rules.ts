// What `explain` says of plugins and scripts. It is for the operator's own terminal, so nothing is masked.
import type { Rulings } from '../../repair/rulings.js'
import { withoutControls } from '../../text/printable.js'

/** What they printed, and why they failed. */
export const ownRuleLines = ({ printed, pluginFaults }: Rulings): string[] =>
  [
    ...printed.flatMap(({ rule, line }) => line.split('\n').map((one) => `${rule} printed: ${one}`)),
    ...pluginFaults.map(({ rule, cause, detail }) => `${rule} failed: ${cause}${detail ? `: ${detail}` : ''}`),
  ].map(withoutControls)
