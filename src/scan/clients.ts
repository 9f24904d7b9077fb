import { BoundedMap } from '../collections/bounded-map.js'
import { labelOf } from '../repair/routes/label.js'
import { detach } from '../text/printable.js'

const AGENTS_KEPT = 1000
const LONGEST_KEPT = 512

/** `labelOf` with a memory of recent User-Agents, since a log repeats a few of them. */
export function cachedLabelOf(): typeof labelOf {
  const labels = new BoundedMap<string, string>(AGENTS_KEPT)
  return (userAgent) => {
    if (userAgent === undefined) return labelOf(userAgent)
    const known = labels.get(userAgent)
    if (known !== undefined) return known
    // A label is kept, and as a slice it would keep its whole chunk of the log alive.
    const copy = detach(userAgent)
    const label = labelOf(copy)
    if (copy.length <= LONGEST_KEPT) labels.set(copy, label)
    return label
  }
}
