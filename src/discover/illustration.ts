// A trial repair as an operator may see it: where the fault is, and no value.
import type { Illustration } from '../../page/api.js'
import { pathOf } from '../http/target.js'
import { trialChanges } from '../mask/changes.js'
import { ANY_SEGMENT } from '../mask/pattern.js'
import { isShowableName } from '../mask/showable.js'
import { markTarget } from '../mask/target.js'
import type { Trial } from '../repair/intent/recognition/recognise.js'
import { printable } from '../text/printable.js'

/** Marking a target takes time for each byte, and no more than this is shown anyway. */
const TARGET_LIMIT = 1024

/** `pattern` is shown in place of the path. A change in the path itself is shown only where it holds no id. */
export function illustrate(trial: Trial, pattern: string): Illustration {
  const { before, after, params } = trial
  const isPlain = !pattern.includes(ANY_SEGMENT)
  const shown = (target: string): string =>
    (isPlain ? target : pattern + target.slice(pathOf(target).length)).slice(0, TARGET_LIMIT)
  const marked = markTarget(shown(before.target), shown(after.target), false)
  return {
    method: before.method,
    ...marked,
    params: [...new Set([...marked.params, ...params.slice(0, 5).filter(isShowableName).map(printable)])],
    changes: trialChanges(trial),
  }
}
