import { queryOf } from '../../../http/target.js'
import { covers, eachPair, formOf, NAME_LIMIT, PARAMS, rewriteParams } from '../params.js'
import { type Param, paramSigns, placesOf } from '../recognition/samples.js'
import { type Context, defineRule, type RuleOptions, type Sample } from '../rule.js'

function escapeIn(bytes: Buffer, options: RuleOptions, context: Context): Buffer {
  /** Where the value of a covered parameter has reached, or -1 outside one. */
  let valueEnd = -1
  /** Where its name lies, until it has been noted. */
  let name: [start: number, end: number] | undefined
  return eachPair(bytes, context, (pair) => {
    if (pair.isPair) {
      valueEnd = covers(options, pair) ? pair.end : -1
      name = [pair.start, Math.min(pair.equals, pair.start + NAME_LIMIT)]
      // An & with nothing but more of them after it, or before the next pair, only separates.
    } else if (valueEnd !== -1 && pair.start < pair.end) {
      if (name !== undefined) context.note(bytes.toString('latin1', ...name))
      name = undefined
      for (; valueEnd < pair.start; valueEnd++) pair.replace(valueEnd, valueEnd + 1, '%26')
      valueEnd = pair.end
    }
  })
}

/** A piece with no `=` is often a flag. One that a space parts from its & is the rest of `Tom & Jerry`. */
function showsFault({ value }: Param, next?: Param): boolean {
  if (next === undefined || next.piece.includes('=')) return false
  return /(?:%20|[+ ])$/.test(value) && /^(?:%20|[+ ])/.test(next.piece.toString('latin1', 0, 3))
}

const PIECE_WITH_NO_VALUE = /[^&]&+[^&=]+(?:&|$)/

/** A value that was not escaped, and that the next & may belong to: a URL with a query, or JSON or XML that is open. */
function seemsToGoOn(piece: string): boolean {
  const value = piece.slice(piece.indexOf('=') + 1)
  const mark = value.indexOf('?')
  if (mark !== -1 && value.includes('=', mark)) return true
  return (/^[{[<]/.test(value) && !/[}\]>]$/.test(value)) || value.split('"').length % 2 === 0
}

const mayBeCut = (params: string): boolean =>
  PIECE_WITH_NO_VALUE.test(params) || params.split('&').slice(0, -1).some(seemsToGoOn)

/**
 * A piece may be the rest of a value if it begins with a space, has no `=`, or follows a value that seems to go on.
 * Correct queries have flags and URLs too, so there the last two count only if the query needed mending.
 */
function mayBeCutAtAmpersand(mended: Sample, unmended: Sample): boolean {
  const [query = '', form = ''] = placesOf(mended).map((bytes) => bytes.toString('latin1').trimEnd())
  if (/&(?:%20|[+ ])/.test(`${query}=${form}`) || mayBeCut(form)) return true
  return queryOf(mended.target) !== queryOf(unmended.target) && mayBeCut(query)
}

export default defineRule({
  name: 'literal-ampersand',
  input: 'an & inside a value, before a piece with no =',
  repair: 'written as %26',
  fix: 'Escape each value, so that & becomes %26.',
  assumes: 'It assumes that no flag without an = follows these parameters.',
  options: { params: PARAMS },
  misread: mayBeCutAtAmpersand,
  needs: 'body',
  reads: ['form'],
  always: true,
  apply: (message, options, context) =>
    rewriteParams(message, formOf(message, context), (bytes) => escapeIn(bytes, options, context)),
  recognise: (sample) =>
    paramSigns(sample, showsFault, 'holds an & that was not escaped, and the server cuts the value there.'),
})
