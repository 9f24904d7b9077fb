import { queryOf } from '../../../http/target.js'
import { decode } from '../../formats/pairs.js'
import { isListed, PARAMS, withQuery } from '../params.js'
import { nameSigns, nameToShow, withLoss } from '../recognition/samples.js'
import { defineRule } from '../rule.js'

const BEFORE_A_NAME = /\?(?=([^?&=]+)=)/g
/** A URL or a path has a query of its own. It shows by how it starts or ends, or by its parameter's name. */
const URL_VALUE = /^(?:\.{0,2}(?:\/|%2F)|[a-z][\w+.-]*(?::|%3A)(?:\/|%2F)|[\w.-]+\.[a-z]{2,6}(?:\/|%2F))|\.[a-z]{2,5}$/i
const URL_NAME = /ur[il]|next|redir|return|continue|refer|dest|goto|back|link|path|^to$/i

const decoded = (name: string): string => decode(Buffer.from(name, 'latin1')).toString()

/** `part` is `name=value`, or a value alone, as in `/sync?http://b.test/p`. */
function holdsUrl(part: string): boolean {
  const equals = part.indexOf('=')
  const [name, value] = [part.slice(0, Math.max(0, equals)), part.slice(equals + 1)]
  return /(?::|%3A)(?:\/|%2F){2}/i.test(part) || URL_VALUE.test(value) || (URL_NAME.test(name) && /\/|%2F/i.test(value))
}

/** Each ? behind a URL is that URL's own. */
function sentBehindMarks(piece: string): string[] {
  const parts = piece.split('?')
  const url = parts.findIndex(holdsUrl)
  const own = url === -1 ? piece : parts.slice(0, url + 1).join('?')
  return [...own.matchAll(BEFORE_A_NAME)].map(([, sent = '']) => sent)
}

export default defineRule({
  name: 'second-question-mark',
  input: 'a second ? where a parameter begins',
  repair: 'written as &',
  fix: 'Add a parameter with & when the URL has a query already, as a URL builder does.',
  assumes: 'It assumes that no value holds a ? followed by one of these names.',
  options: { params: { ...PARAMS, describe: 'The names that follow the later ?, or "*" for all.' } },
  rescue: 'cause',
  misread: ({ target }) =>
    queryOf(target)
      .split('&')
      .some((piece) => sentBehindMarks(piece).length > 0),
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
  recognise({ target }) {
    const query = queryOf(target)
    const names = query
      .split('&', 200)
      .flatMap(sentBehindMarks)
      .flatMap((sent) => nameToShow(decoded(sent)) ?? [])
    if (names.length === 0) return undefined
    const signs = nameSigns(names, 'follows a second ?, so the server reads it as part of the value before it.')
    const all = query.split(/[?&]/).map((part) => decoded(part.split('=', 1)[0] as string))
    const repeated = signs
      .flatMap(({ options }) => options?.params ?? [])
      .filter((name) => all.indexOf(name) !== all.lastIndexOf(name))
    return withLoss(signs, repeated, 'That name comes twice, so it may get two values, or be cut out of a URL.')
  },
})
