import { EMPTY } from '../../../http/bytes.js'
import { without } from '../../../http/fields.js'
import { queryOf } from '../../../http/target.js'
import { foreignCharset } from '../../formats/charset.js'
import { Pairs } from '../../formats/pairs.js'
import { escapeTarget, hasWidePercentU } from '../../syntax/target-bytes.js'
import { formOf, queryBytes, withQuery } from '../params.js'
import { sampledForm } from '../recognition/samples.js'
import { defineRule, type Message, type Sample } from '../rule.js'

export const hasNoForm = ({ method }: Message): boolean => method === 'GET' || method === 'DELETE'

const LOSES_ONE = 'A name has one value in the query and another in the form, and servers differ on which they read.'

function disagrees(sample: Sample): boolean {
  const query = queryBytes(sample.target)
  const inQuery = new Map<string, string>()
  for (const pair = new Pairs(query); query.length > 0 && pair.next(); ) {
    inQuery.set(pair.name, query.toString('latin1', pair.valueStart, pair.end))
  }
  const form = sampledForm(sample)
  for (const pair = new Pairs(form); inQuery.size > 0 && pair.next(); ) {
    const other = inQuery.get(pair.name)
    if (other !== undefined && other !== form.toString('latin1', pair.valueStart, pair.end)) return true
  }
  return false
}

export default defineRule({
  name: 'body-to-query',
  input: 'a form body on a GET or DELETE',
  repair: 'appended to the query',
  fix: 'Put the parameters of a GET or DELETE into its query.',
  rescue: 'cause',
  misread: true,
  needs: 'body',
  reads: ['form'],
  when: hasNoForm,
  apply(message, _, context) {
    const form = formOf(message, context)
    if (form === undefined) return undefined
    const { requestLine } = context.limits
    if (form.length > requestLine) return context.skip('too-long')
    const charset = foreignCharset(message.fields)
    if (charset !== undefined && hasWidePercentU(form.toString('latin1'))) return context.skip('other-charset')
    const sent = queryOf(message.target)
    const more = escapeTarget(`?${form.toString('latin1')}`).target.slice(1)
    const target = withQuery(message.target, sent === '' || sent.endsWith('&') ? sent + more : `${sent}&${more}`)
    if (`${message.method} ${target} HTTP/1.1`.length > requestLine) return context.skip('too-long')
    // Django reads the query in the label's charset, so a label that names one stays.
    const fields = charset ? message.fields : without(message.fields, 'content-type')
    return { target, fields, body: EMPTY }
  },
  recognise: (sample) =>
    hasNoForm(sample) && sampledForm(sample).includes('=')
      ? {
          message: `The ${sample.method} has a form body, which few servers read.`,
          loses: disagrees(sample) ? LOSES_ONE : undefined,
        }
      : undefined,
})
