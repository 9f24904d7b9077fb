import { queryOf } from '../../../http/target.js'
import { decode } from '../../formats/pairs.js'
import { isListed, PARAMS, withQuery } from '../params.js'
import { defineRule } from '../rule.js'
import { nameToShow } from '../samples.js'

const BEFORE_A_NAME = /\?(?=([^?&=]+)=)/g
/** A value that is a URL or a path, whose own query rightly starts with a `?`. */
const URL_VALUE = /=[^?]*(?:\/|%2F|\.[a-z]{2,5}\?)/i

const decoded = (name: string): string => decode(Buffer.from(name, 'latin1')).toString()

export default defineRule({
  name: 'second-question-mark',
  input: 'a second ? where a parameter begins',
  repair: 'written as &',
  fix: 'Add a parameter with & when the URL has a query already, as a URL builder does.',
  options: { params: { ...PARAMS, describe: 'The names that follow the later ?, or "*" for all.' } },
  needs: 'head',
  apply({ target }, { params }, context) {
    const sent = queryOf(target)
    const query = sent.replace(BEFORE_A_NAME, (mark, name: string) => {
      if (!isListed(params, decoded(name))) return mark
      context.note(name)
      return '&'
    })
    return query === sent ? undefined : { target: withQuery(target, query) }
  },
  recognise: ({ target }) =>
    queryOf(target)
      .split('&', 200)
      .flatMap((piece) =>
        URL_VALUE.test(piece.slice(0, piece.indexOf('?') + 1).slice(0, 2048)) ? [] : [...piece.matchAll(BEFORE_A_NAME)],
      )
      .flatMap(([, sent = '']) => nameToShow(decoded(sent)) ?? [])
      .map((name) => ({
        message: `"${name}" follows a second ?, so the server reads it as part of the value before it.`,
        options: { params: [name] },
      })),
})
