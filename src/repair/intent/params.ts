// What the parameter rules share. Each covers the query and a form body, and changes no other byte.
import { pathOf, queryOf } from '../../http/target.js'
import { isForm, Pairs } from '../formats/pairs.js'
import type { BodyRule, Change, Context, Message, Option, RuleOptions } from './rule.js'

/** So many names of changed parameters are noted at most. */
export const NAMES_NOTED = 64
export const NAME_LIMIT = 64

export const PARAMS: Option = {
  type: 'names',
  describe: 'The decoded parameter names that the rule covers, or "*" for all.',
  example: '[data]',
}

export const isListed = (list: RuleOptions['params'], name: string): boolean =>
  list === '*' || list?.includes('*') === true || list?.includes(name) === true

/** Whether the rule covers the pair under the cursor. */
export const covers = ({ params }: RuleOptions, pair: Pairs): boolean => params === '*' || isListed(params, pair.name)

export const queryBytes = (target: string): Buffer => Buffer.from(queryOf(target), 'latin1')
export const withQuery = (target: string, query: string): string => `${pathOf(target)}?${query}`

/** The body of a request that is labelled as a form, if it is one. */
export function formOf({ body }: Message, context: Context): Buffer | undefined {
  return body === undefined || isForm(body) ? body : context.skip('not-a-form')
}

/** Runs `repair` on each pair, and returns the rewritten bytes: the very same buffer if there was nothing to do. */
export function eachPair(bytes: Buffer, context: Context, repair: (pair: Pairs) => void): Buffer {
  const pairs = new Pairs(bytes)
  let noted = 0
  while (bytes.length > 0 && pairs.next()) {
    const before = pairs.replacements
    repair(pairs)
    // A piece with no `=`, or with a very long name, may well be a value.
    const named = pairs.replacements > before && pairs.isPair && pairs.equals - pairs.start <= NAME_LIMIT
    if (named && noted++ < NAMES_NOTED) context.note(bytes.toString('latin1', pairs.start, pairs.equals))
  }
  return pairs.result()
}

/** Rewrites the query and the form with one function. */
export function rewriteParams(message: Message, form: Buffer | undefined, rewrite: (bytes: Buffer) => Buffer): Change {
  const sent = queryBytes(message.target)
  const query = rewrite(sent)
  return {
    target: query === sent ? message.target : withQuery(message.target, query.toString('latin1')),
    body: form && rewrite(form),
  }
}

type PairRepair = (pair: Pairs, options: RuleOptions, context: Context) => void
type Working = Pick<BodyRule, 'needs' | 'reads' | 'always' | 'apply'>

/** The working part of a rule that repairs the pairs of the query and of a form, one by one. */
export const inQueryAndForm = (repair: PairRepair): Working => ({
  needs: 'body',
  reads: ['form'],
  always: true,
  apply: (message, options, context) =>
    rewriteParams(message, formOf(message, context), (bytes) =>
      eachPair(bytes, context, (pair) => repair(pair, options, context)),
    ),
})

/** The same for a rule that leaves the query to the safe rules. */
export const inForm = (repair: PairRepair): Working => ({
  needs: 'body',
  reads: ['form'],
  apply(message, options, context): Change {
    const form = formOf(message, context)
    return { body: form && eachPair(form, context, (pair) => repair(pair, options, context)) }
  },
})
