// The values that a request has for the `{names}` in the paths of its route and overlays.
import { pathOf } from '../../../http/target.js'
import { decode } from '../../formats/pairs.js'
import type { Request } from '../../request.js'
import { namesIn } from '../rules/request-line.js'

/** Where two paths have the same name, the one that turns the rule on counts. */
export function segmentsFor(rule: string, { route, target }: Request): Record<string, string> {
  const choices = [route, ...route.overlays].map(({ choice }) => choice)
  const sent = pathOf(target).split('/').slice(1)
  const valueAt = (index: number): string =>
    decode(Buffer.from(sent[index] ?? '', 'latin1'), 0, undefined, true).toString()
  return Object.fromEntries(
    [...choices, ...choices.filter(({ rules }) => rules?.[rule] !== undefined)].flatMap(({ path }) =>
      namesIn(path).flatMap((name, index) => (name === undefined ? [] : [[name, valueAt(index)]])),
    ),
  )
}
