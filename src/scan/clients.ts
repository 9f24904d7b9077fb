import { clientOf } from '../observe/user-agent.js'
import { detach } from '../text/printable.js'

const AGENTS_KEPT = 1000
const LONGEST_KEPT = 512

/** `clientOf` with a memory of recent User-Agents, since a log repeats a few of them. */
export function cachedClientOf(): typeof clientOf {
  const labels = new Map<string, string>()
  return (userAgent) => {
    if (userAgent === undefined) return clientOf(userAgent)
    const known = labels.get(userAgent)
    if (known !== undefined) return known
    // A label is kept, and as a slice it would keep its whole chunk of the log alive.
    const copy = detach(userAgent)
    const label = clientOf(copy)
    if (labels.size >= AGENTS_KEPT) labels.clear()
    if (copy.length <= LONGEST_KEPT) labels.set(copy, label)
    return label
  }
}
