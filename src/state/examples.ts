// An example's path may hold an id or a user's name. An instance shows those on its own page, and does not store them.
import type { Segment } from '../../page/api.js'
import { ANY_SEGMENT, patternOf } from '../mask/pattern.js'
import { MASK } from '../mask/showable.js'
import { plainText } from '../mask/target.js'
import type { FindingCount } from '../observe/record/finding-counts.js'
import { PathPattern } from '../repair/routes/path-pattern.js'

const NO_ROUTE = new PathPattern('/')

/** What a repair changed stays, as it does in a masked value. */
function withoutIds(target: readonly Segment[]): Segment[] {
  const [path = ''] = plainText(target).split('?', 1)
  const pattern = patternOf(path, NO_ROUTE)?.split('/')
  let [index, isInPath] = [0, true]
  return target.map(({ text, changed }) => ({
    changed,
    text: text.replace(/[/?]|[^/?]+/g, (piece) => {
      if (piece === '/') index++
      else if (piece === '?') isInPath = false
      else if (isInPath && !changed && index > 0 && (pattern?.[index] ?? ANY_SEGMENT) === ANY_SEGMENT) return MASK
      return piece
    }),
  }))
}

export function storable<Finding extends Pick<FindingCount, 'example'>>(
  finding: Finding,
  withExample: boolean,
): Finding {
  const example = withExample ? finding.example : undefined
  return {
    ...finding,
    example: example && { ...example, before: withoutIds(example.before), after: withoutIds(example.after) },
  }
}
